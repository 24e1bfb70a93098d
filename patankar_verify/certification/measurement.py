"""The numbers of a subject that has no claims yet."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from patankar_verify.analysis import bounds, stability, vanishing
from patankar_verify.analysis.confirmation import noise
from patankar_verify.analysis.continuation import run_order
from patankar_verify.analysis.order import Order, measure_order, precision_for
from patankar_verify.analysis.oscillation import KINDS, Kind
from patankar_verify.analysis.panel import PANEL, panel
from patankar_verify.catalogue.claims import Claims, rounded_down
from patankar_verify.certification.certificate import jsonable
from patankar_verify.certification.passing import Remedy, passing_claims
from patankar_verify.numerics.errors import visible
from patankar_verify.numerics.stepping import Stepper, SubjectLostError
from patankar_verify.options import Options
from patankar_verify.schemes.classical import Classical
from patankar_verify.subjects.declarations import COARSEST, precision_name, species_name, words_for
from patankar_verify.subjects.subject import Subject
from patankar_verify.trials.rings import CORE, CORE_SPECIES, WHOLE
from patankar_verify.trials.step_bounds import witness_record

_HIGHEST_VISIBLE_ORDER = 7
_ORDINARY = PANEL["two species"]
_FLAGS = ("positive", "conservative", "steady_state")


@dataclass(frozen=True)
class Measurement:
    """A bound of None means that nothing failed up to `limit`."""

    subject: str
    order: int
    order_is_resolved: bool
    """If false, rounding hides the leading error, and `order` is a lower bound."""
    orders_by_system: dict[str, int]
    first_step_order: int | None
    vanishing_order: int | None
    overshoot_bound: float | None
    direction_bound: float | None
    limit: float
    smallest_component: float
    witnesses: dict[str, dict[str, float] | None]
    """For each bound and each order as ε → 0, the θ, ε and Δt that show it."""
    bound_by_theta: dict[str, list[dict[str, float | None]]]
    exact_bounds: dict[str, float | None] | None
    """For a classical Runge–Kutta method, from the roots of its stability function."""
    positive: bool
    conservative: bool
    steady_state: bool
    precision: str
    without: list[str]
    calls: int
    claims: str
    """What to pass as `--claims`."""
    species: str | None = None
    options: list[str] = field(default_factory=list)
    """All that `certify` needs to pass, as words of a command line. Empty if no claim passes."""
    notes: list[str] = field(default_factory=list)
    """Why there are options that were not asked for, and claims below what was measured."""

    def to_json(self) -> dict[str, Any]:
        return jsonable(asdict(self))

    def __repr__(self) -> str:
        order = f"order {self.order}{'' if self.order_is_resolved else ' or more'}"
        return f"<Measurement of {visible(self.subject)}: {order}>"

    def __str__(self) -> str:
        from patankar_verify.reporting import notebook

        return notebook.measurement_text(self)

    def _repr_html_(self) -> str:
        from patankar_verify.reporting import notebook

        return notebook.measurement_html(self)


def _bounds(subject: Subject) -> tuple[dict[Kind, bounds.Bound], float]:
    if scheme := subject.scheme:
        smallest = (WHOLE if scheme.subtraction_free else CORE).smallest
        return bounds.search(scheme, smallest=smallest, effort=bounds.THOROUGH), smallest
    try:
        smallest = bounds.smallest_component(subject)
        return bounds.search(subject, smallest=smallest), smallest
    except SubjectLostError:
        return bounds.search(subject, smallest=CORE.smallest), CORE.smallest


def _claimable(bound: bounds.Bound) -> float | None:
    if bound.value is None:
        return bounds.LIMIT
    return rounded_down(bound.value) if bound.value > 2 * bounds.SMALLEST_STEP else None


def _slope_witness(convergence: vanishing.Convergence, small: float) -> dict[str, float] | None:
    if (k := convergence.finest) is None or convergence.slope is None:
        return None
    theta = vanishing.THETAS[int(np.argmax(convergence.errors[:, k]))]
    dt, slope = convergence.steps[k], convergence.slope
    return {"theta": theta, "epsilon": small, "dt": dt, "slope": slope}


def _orders(subject: Subject, options: Options) -> dict[str, Order]:
    scheme, orders = subject.scheme, {}
    expected = scheme.facts.order if scheme else _HIGHEST_VISIBLE_ORDER
    most = options.species[-1] if options.species else CORE_SPECIES
    for name, case in panel(options.without, most, extremes=not scheme).items():
        step = measure_order(scheme or subject, case, expected)
        run = None if scheme else run_order(subject, case)
        orders[name] = run.replacing(step) if run and run.order < step.at_least else step
    return orders


def _fixed_defect(subject: Subject, orders: dict[str, Order]) -> float:
    """The relative size of an error that does not fall with Δt, or of results that scatter."""
    defects = [order.defect or 0.0 for order in orders.values() if order.at_least <= 0]
    # Errors that are spread evenly reach about four times their median size.
    scatter = 4 * max(
        noise(subject, replace(_ORDINARY, dt=np.array([dt]))) for dt in (0.3, 1.0, 3.0)
    )
    return max([0.0, *defects, *[scatter] * (scatter > 1000 * subject.roundoff)])


def measure_subject(subject: Subject, options: Options) -> Measurement:
    """Where the subject would pass no claim as it is given, with the options that it needs."""
    options, notes = replace(options, without=options.without | subject.description.without), []
    orders = _orders(subject, options)
    defect = 0.0 if options.precision or subject.scheme else _fixed_defect(subject, orders)
    if defect and (needed := precision_for(defect)) <= COARSEST:
        subject.roundoff = max(needed, 2 * subject.roundoff)
        options = replace(options, precision=subject.roundoff)
        notes.append(f"its error stops falling at a relative {defect:.1g}, so it needs a precision")
        orders = _orders(subject, options)
    while True:
        measurement, remedy = _measured(subject, options, orders)
        if remedy is None:
            return replace(measurement, notes=[*notes, *measurement.notes])
        notes.append(remedy.reason)
        options, subject.species = remedy.options, remedy.options.species
        orders = _orders(subject, options)


def _measured(
    subject: Subject, options: Options, orders: dict[str, Order]
) -> tuple[Measurement, Remedy | None]:
    scheme = subject.scheme
    stepper: Stepper = scheme or subject
    order = min(found.at_least for found in orders.values())

    small, exact = vanishing.epsilon(subject.roundoff), scheme and scheme.subtraction_free
    limit = vanishing.first_step_limit(scheme) if scheme and exact else None
    first, final = (
        limit or vanishing.first_step(stepper, small),
        vanishing.final_time(stepper, small),
    )
    first_order = first.order(vanishing.FIRST_STEP_TOLERANCE)
    final_order = final.order(vanishing.FINAL_TOLERANCE)
    if final_order is not None:
        # Every step makes the error of the first, so the run as a whole cannot do better.
        final_order = min(
            final_order, first_order or final_order, max(order, orders["two species"].at_least)
        )

    found, smallest = _bounds(subject)
    claimable: dict[str, Any] = {
        "order": max(order, 0),
        **dict.fromkeys(_FLAGS, True),
        **{str(kind): _claimable(bound) for kind, bound in found.items()},
        "first_step_order": first_order,
        "vanishing_order": final_order,
    }
    passing = passing_claims(subject, options, claimable, found)
    claims = Claims(passing.properties).text()
    words = [*replace(options, claims=None).words(), "--claims", claims] if claims else []
    exact_bounds = None
    if isinstance(scheme, Classical):
        roots = {k: stability.exact_bound(scheme.tableau(stability.BITS), k)[0] for k in KINDS}
        exact_bounds = {str(k): root if root < math.inf else None for k, root in roots.items()}
    measurement = Measurement(
        subject=subject.name,
        order=max(order, 0),
        order_is_resolved=any(o.exactly and o.at_least == order for o in orders.values()),
        orders_by_system={name: max(o.at_least, 0) for name, o in orders.items()},
        first_step_order=first_order,
        vanishing_order=final_order,
        overshoot_bound=found["overshoot"].value,
        direction_bound=found["direction"].value,
        limit=bounds.LIMIT,
        smallest_component=smallest,
        witnesses={
            **{k: witness_record(b.witness) if b.witness else None for k, b in found.items()},
            "first_step_order": _slope_witness(first, 0.0 if exact else small),
            "vanishing_order": _slope_witness(final, small),
        },
        bound_by_theta={
            k: [
                {"logit_theta": x, "theta": 1 / (1 + math.exp(-x)), "bound": dt}
                for x, dt in b.by_theta
            ]
            for k, b in found.items()
        },
        exact_bounds=exact_bounds,
        precision=precision_name(subject.roundoff),
        without=words_for(options.without),
        calls=subject.calls + (found["direction"].cases if scheme else 0),
        claims=claims,
        species=species_name(options.species) if options.species else None,
        options=words,
        notes=passing.notes,
        positive=bool(passing.properties.get("positive")),
        conservative=bool(passing.properties.get("conservative")),
        steady_state=bool(passing.properties.get("steady_state")),
    )
    return measurement, passing.remedy
