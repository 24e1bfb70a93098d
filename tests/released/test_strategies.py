"""The Hypothesis strategies, and the systems that they draw."""

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from numpy.testing import assert_allclose

from patankar_verify import System, get_scheme, strategies

SYSTEMS = [strategies.conservative_systems, strategies.open_systems]


def drawn(strategy, count=12):
    values = []

    @settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(strategy)
    def collect(value):
        values.append(value)

    collect()
    assert values
    return values


def state(system):
    u = np.linspace(1, 2, system.size)
    return u / u.sum()


def terms(system, t, u):
    return np.hstack([system.production(t, u).ravel(), system.source(t, u), system.sink(t, u)])


def changes_with_time(system):
    return bool((terms(system, 0.0, state(system)) != terms(system, 1.0, state(system))).any())


def is_linear(system):
    once, twice = (system.production(1.0, k * state(system)) for k in (1, 2))
    return np.allclose(2 * once, twice, rtol=1e-12, atol=0)


def is_connected(system):
    links = np.eye(system.size) + (system.production(1.0, state(system)) > 0)
    return bool(np.linalg.matrix_power(links, system.size).all())


@pytest.mark.parametrize(("strategy", "least"), [(SYSTEMS[0], 2), (SYSTEMS[1], 1)])
def test_systems_by_default(strategy, least):
    systems = drawn(strategy(), 40)
    for system in systems:
        assert isinstance(system, System)
        assert least <= system.size <= 8
        assert system.conservative == (strategy is strategies.conservative_systems)
        assert terms(system, 1.0, state(system)).min() >= 0
    assert {changes_with_time(system) for system in systems} == {False, True}
    assert {is_linear(system) for system in systems} == {False, True}


@pytest.mark.parametrize("strategy", SYSTEMS)
@pytest.mark.parametrize("structure", ["sparse", "dense", "reducible"])
def test_the_options_of_systems(strategy, structure):
    timed = structure == "dense"
    options = {"kinetics": ["linear"], "structure": [structure], "time_dependent": timed}
    for system in drawn(strategy(min_size=3, max_size=4, stiff=timed, **options), 6):
        assert system.size in (3, 4)
        assert is_linear(system)
        assert changes_with_time(system) == timed
        assert is_connected(system) == (structure != "reducible")


@pytest.mark.parametrize("kinetics", ["mass_action", "saturating"])
def test_nonlinear_kinetics(kinetics):
    strategy = strategies.conservative_systems(max_size=3, kinetics=kinetics, structure="dense")
    assert not all(map(is_linear, drawn(strategy)))


@pytest.mark.parametrize("stiff", [False, True])
def test_stiff_rates_span_decades(stiff):
    options = {"kinetics": "linear", "structure": "dense", "time_dependent": False}
    spans = []
    for system in drawn(strategies.conservative_systems(max_size=3, stiff=stiff, **options)):
        rates = system.production(0.0, np.ones(system.size))
        spans.append(rates.max() / rates[rates > 0].min())
    assert (max(spans) > 100) == stiff


def test_a_drawn_system_has_code_a_loss_rate_and_other_units():
    for system in drawn(strategies.open_systems(max_size=4)):
        u = state(system)
        rebuilt = eval(repr(system), {"System": System})
        assert_allclose(terms(rebuilt, 0.5, u), terms(system, 0.5, u), rtol=1e-12)

        assert system.loss_rate() == system.loss_rate(1.0)
        assert system.loss_rate(5.0) == system.loss_rate(mass=5.0)
        for mass in (1.0, 5.0):
            loss = system.production(0.5, mass * u).sum(axis=0) + system.sink(0.5, mass * u)
            assert (loss / (mass * u)).max() <= system.loss_rate(mass) * (1 + 1e-12)

        for other, mass, time in [
            (system.rescaled(), 1, 1),
            (system.rescaled(3.0, 7.0), 3, 7),
            (system.rescaled(mass=3.0), 3, 1),
            (system.rescaled(time=7.0), 1, 7),
        ]:
            expected = mass / time * terms(system, 0.5, u)
            assert_allclose(terms(other, 0.5 * time, mass * u), expected, rtol=1e-12)


def test_steady_systems_by_default():
    for system, u in drawn(strategies.steady_systems()):
        assert 2 <= system.size <= 8
        assert u.sum() == pytest.approx(1)
        assert u.min() > 0.99e-12
        for t in (0.0, 2.0):
            assert np.abs(system.rhs(t, u)).max() <= 1e-12 * terms(system, t, u).max()


@pytest.mark.parametrize("flag", [False, True])
def test_the_options_of_steady_systems(flag):
    options = {"kinetics": ["linear"], "time_dependent": flag, "rest": flag, "smallest": 1e-3}
    for system, u in drawn(strategies.steady_systems(min_size=3, max_size=4, **options), 6):
        assert system.size in (3, 4)
        assert is_linear(system)
        assert (changes_with_time(system), system.conservative) == (flag, not flag)
        assert u.min() > 0.99e-3


@pytest.mark.parametrize(("options", "least"), [({}, 1e-12), ({"smallest": 0.25}, 0.25)])
def test_two_species_systems(options, least):
    for system in drawn(strategies.two_species_systems(**options)):
        rates = system.production(0.0, [1.0, 1.0])
        assert system.conservative
        assert rates.sum() == pytest.approx(1)
        assert min(rates[0, 1], rates[1, 0]) > 0.99 * least


@pytest.mark.parametrize(
    ("strategy", "mass", "least"),
    [
        (lambda: strategies.states(3), 1, 1e-12),
        (lambda: strategies.states(size=3, mass=50.0, smallest=0.1), 50, 5),
        (lambda: strategies.states(3, smallest=1e-300), 1, 1e-300),
    ],
)
def test_states(strategy, mass, least):
    for u in drawn(strategy()):
        assert u.shape == (3,)
        assert u.sum() == pytest.approx(mass)
        assert u.min() > 0.99 * least


def test_step_sizes():
    steps = drawn(strategies.step_sizes(), 60)
    assert 1e-6 <= min(steps) < 1e-2
    assert 10 < max(steps) <= 1e4
    assert all(2 <= dt <= 30 for dt in drawn(strategies.step_sizes(min_value=2, max_value=30)))


def test_a_reference_steps_a_drawn_system():
    for system in drawn(strategies.conservative_systems(max_size=4), 6):
        u = state(system)
        assert abs(get_scheme("mprk32").step(system, 0.0, u, 10.0).sum() - 1) < 1e-14
