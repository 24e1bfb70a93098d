"""The process in which a subject runs."""

import contextlib
import faulthandler
import os
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from typing import NoReturn

import numpy as np

from patankar_verify.numerics.arithmetic import Floats
from patankar_verify.numerics.errors import UsageError, one_line
from patankar_verify.numerics.system import System
from patankar_verify.subjects.implementation import ClientDiedError, Implementation, march


def _guard(lifeline: int, inherited: Sequence[int]) -> int:
    """Start a process that ends this whole group when the suite's end of the lifeline closes.

    It acts even if the suite is killed while the subject spins in compiled code.
    """
    if pid := os.fork():
        return pid
    try:
        for descriptor in inherited:
            os.close(descriptor)
        os.read(lifeline, 1)
    finally:
        os.killpg(0, signal.SIGKILL)
        os._exit(0)


def _detach(output: int) -> None:
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for descriptor in (1, 2):
        os.dup2(output, descriptor)
    sys.stdin = open(0, closefd=False)  # noqa: SIM115
    sys.stdout = sys.stderr = open(1, "w", 1, errors="replace", closefd=False)  # noqa: SIM115
    faulthandler.disable()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGALRM):
        signal.signal(number, signal.SIG_DFL)
    # The suite's own filters, such as pytest's -W error, are not the subject's.
    warnings.resetwarnings()
    warnings.simplefilter("ignore")
    np.seterr(all="ignore")


def _serve(
    connection: Connection, implementation: Implementation, systems: Sequence[System], board: Floats
) -> None:
    def announce(t: float, u: Floats, dt: float) -> None:
        board[1], board[2], board[3 : 3 + len(u)] = t, dt, u
        board[0] += 1

    connection.send(implementation.description)
    while request := connection.recv():
        system, t, u, steps, singly = request
        system = systems[system] if isinstance(system, int) else system
        connection.send(march(implementation, system, t, u, steps, announce, singly))
    implementation.close()


def work(
    load: Callable[[], Implementation],
    systems: Sequence[System],
    connection: Connection,
    board: Floats,
    output: int,
    lifeline: int,
) -> NoReturn:
    """Answer the suite until it says to stop. `board` shows the call that is under way."""
    try:
        os.setsid()
        _detach(output)
        _guard(lifeline, (0, 1, 2, output, connection.fileno()))
        try:
            _serve(connection, load(), systems, board)
        except (UsageError, ClientDiedError) as error:
            connection.send(error)
        except BaseException as error:
            with contextlib.suppress(OSError):
                connection.send(ClientDiedError(f"raised {one_line(error)}"))
    finally:
        os._exit(0)
