"""The functions that the package exports."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from patankar_verify.certification.certificate import Certificate
from patankar_verify.certification.measurement import Measurement, measure_subject
from patankar_verify.certification.request import request_for
from patankar_verify.certification.session import run_request
from patankar_verify.numerics.arithmetic import ROUNDOFF, Floats
from patankar_verify.numerics.errors import UsageError
from patankar_verify.numerics.stepping import SubjectLostError
from patankar_verify.oracles.wording import shown
from patankar_verify.problems import Problem, get_problem
from patankar_verify.problems.problem import checked_times
from patankar_verify.reporting.folder import ReportFolder
from patankar_verify.subjects.subject import Subject


def certify(
    subject: object,
    claims: str | None = None,
    *,
    without: str | Iterable[str] | None = None,
    profile: str = "standard",
    seed: int | None = None,
    precision: str | float | None = None,
    timeout: float | None = None,
    in_process: bool = False,
    problems: list[object] | tuple[object, ...] = (),
    report: str | os.PathLike[str] | None = None,
) -> Certificate:
    """Hold a subject to its claims. The certificate has a `verdict` and `checks`.

    The subject is a `step(system, t, u, dt)`, an adapter, a scheme, or a text as the command takes
    it. The options are those of the command. With `report`, the certificate's files are written
    to that folder, and failures saved there are tried first.
    """
    request = request_for(
        subject,
        claims=claims,
        without=without,
        profile=profile,
        seed=seed,
        precision=precision,
        timeout=timeout,
        in_process=in_process,
        problems=problems,
    )
    if report is None:
        return run_request(request)
    with ReportFolder(Path(report), [request]) as folder:
        certificate = run_request(request, folder.saved[request.slug])
        folder.publish(certificate)
    return certificate


def measure(
    subject: object,
    *,
    without: str | Iterable[str] | None = None,
    precision: str | float | None = None,
    timeout: float | None = None,
    in_process: bool = False,
) -> Measurement:
    """The orders and step bounds of any subject, and the claims that it would pass."""
    request = request_for(subject, without=without, precision=precision, timeout=timeout)
    loaded = Subject(subject, precision=precision, timeout=request.timeout, in_process=in_process)
    with loaded, np.errstate(all="ignore"):
        try:
            return measure_subject(loaded, request.without)
        except SubjectLostError as lost:
            case = f"u = {shown(lost.case.u[0])}, dt = {lost.case.dt[0]:.6g}"
            raise UsageError(f"{loaded.name} cannot be measured: it {lost} at {case}") from None


def solve(problem: Problem | str, scheme: object, times: ArrayLike) -> Floats:
    """The scheme's solution at `times`, one state per row, with one step from each to the next.

    The run starts from the problem's initial state at t = 0, whether or not `times` lists 0. The
    scheme is a name, a scheme or a `step(system, t, u, dt)`, which is called in this process.
    """
    problem = problem if isinstance(problem, Problem) else get_problem(problem)
    times = checked_times(times)
    if times[0] < 0:
        raise UsageError("a problem starts at t = 0, so times must not be negative")
    start = np.array([problem.initial], dtype=np.float64)
    steps = np.diff(times, prepend=0.0)[int(times[0] == 0) :, None]
    with Subject(scheme, precision=ROUNDOFF, in_process=True) as subject:
        try:
            run = subject.march(problem.system, np.zeros(1), start, steps)
        except SubjectLostError as lost:
            raise UsageError(f"{subject.name} {lost}") from None
    if run.faults:
        raise UsageError(f"{subject.name} {run.faults[0]}")
    return np.vstack([start, run.path[:, 0]])[-len(times) :]
