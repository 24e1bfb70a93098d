"""Running a subject in a process of its own, so that it cannot take the suite down."""

import contextlib
import mmap
import os
import signal
import time
import warnings
from collections.abc import Callable, Sequence
from multiprocessing.connection import Pipe, wait
from typing import Any

import numpy as np
import psutil

from patankar_verify.numerics.arithmetic import Floats
from patankar_verify.numerics.errors import UsageError
from patankar_verify.numerics.stepping import Cases, Run, SubjectLostError
from patankar_verify.numerics.system import System
from patankar_verify.subjects.declarations import LARGEST_SYSTEM
from patankar_verify.subjects.implementation import ClientDiedError, Description, Implementation
from patankar_verify.subjects.worker import work

MEMORY_LIMIT = 2 * 2**30
OUTPUT_LIMIT = 2**20
_LOADING_TIME = 60.0
_POLL = 0.05


class _HangError(ClientDiedError):
    pass


class _FloodError(ClientDiedError):
    pass


class _Process:
    """One life of the worker."""

    def __init__(self, load: Callable[[], Implementation], systems: Sequence[System]) -> None:
        room = 3 + max([LARGEST_SYSTEM, *(system.size for system in systems)])
        self.board = np.frombuffer(mmap.mmap(-1, 8 * room), dtype=np.float64)
        self.connection, theirs = Pipe()
        self.output, their_output = os.pipe()
        their_lifeline, self.lifeline = os.pipe()
        with warnings.catch_warnings():
            # A fork keeps closures, patched modules and loaded libraries, which pickling loses.
            warnings.simplefilter("ignore")
            self.pid = os.fork()
        if self.pid == 0:
            self._release()
            work(load, systems, theirs, self.board, their_output, their_lifeline)
        theirs.close()
        os.close(their_output)
        os.close(their_lifeline)
        self.process = psutil.Process(self.pid)
        self.children: set[psutil.Process] = set()
        self.memory_allowed = psutil.Process().memory_info().rss + MEMORY_LIMIT
        self.last_output = b""
        self.next_census = time.monotonic() + _POLL

    def _release(self) -> None:
        self.connection.close()
        os.close(self.output)
        os.close(self.lifeline)

    def _memory(self) -> int:
        """That of the worker and its children, who are remembered in case they leave the group."""
        with contextlib.suppress(psutil.Error):
            self.children.update(self.process.children(recursive=True))
        sizes = [0]
        for process in (self.process, *self.children):
            with contextlib.suppress(psutil.Error):
                sizes.append(process.memory_info().rss)
        return max(sizes)

    def _read_output(self) -> int:
        chunk = os.read(self.output, 1 << 16)
        self.last_output = (self.last_output + chunk)[-400:]
        return len(chunk)

    def _ending(self) -> str | None:
        """How the worker ended, if it has. It is not reaped, so its number stays reserved."""
        end = os.waitid(os.P_PID, self.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        if end is None:
            return None
        if end.si_code == os.CLD_EXITED:
            return f"exited with status {end.si_status}"
        return f"died of signal {end.si_status} ({signal.strsignal(end.si_status)})"

    def last_words(self) -> str:
        for _ in range(16):
            if not (wait([self.output], 0) and self._read_output()):
                break
        text = " ".join(self.last_output.decode(errors="replace").split())[-160:]
        return f"; its last output was {text!r}" if text else ""

    def answer(self, timeout: float) -> Any:
        """The worker's next message. Raises ClientDiedError if one call breaks a limit."""
        call, since, printed = self.board[0], time.monotonic(), 0
        watched: list[Any] = [self.connection, self.output]
        while True:
            ready, now = wait(watched, _POLL), time.monotonic()
            if self.board[0] != call:
                call, since, printed = self.board[0], now, 0
            if self.output in ready:
                printed += (count := self._read_output())
                if not count:
                    watched.remove(self.output)
            if self.connection in ready:
                try:
                    message = self.connection.recv()
                except (EOFError, OSError):
                    watched.remove(self.connection)
                    continue
                if isinstance(message, UsageError | ClientDiedError):
                    raise message
                return message
            if printed > OUTPUT_LIMIT:
                raise _FloodError(f"printed more than {OUTPUT_LIMIT >> 20} MiB in one call")
            if ending := self._ending():
                raise ClientDiedError(ending)
            if now - since > timeout:
                raise _HangError(f"did not return within {timeout:g} s")
            if now > self.next_census:
                self.next_census = now + 2 * _POLL
                if self._memory() > self.memory_allowed:
                    raise ClientDiedError(f"took more than {MEMORY_LIMIT >> 30} GiB of memory")

    def end(self, politely: bool) -> None:
        self._memory()
        if politely:
            with contextlib.suppress(OSError):
                self.connection.send(None)
                wait([self.connection], 1)
        for kill in (os.killpg, os.kill):
            with contextlib.suppress(ProcessLookupError, PermissionError):
                kill(self.pid, signal.SIGKILL)
        for child in self.children:
            with contextlib.suppress(psutil.Error):
                child.kill()
        os.waitpid(self.pid, 0)
        self._release()


class Isolated:
    """A subject behind a process boundary. After a crash, the next call starts it afresh."""

    def __init__(
        self, load: Callable[[], Implementation], systems: Sequence[System], timeout: float
    ) -> None:
        self._load, self._systems, self._timeout = load, list(systems), timeout
        self._process: _Process | None = None
        self._start()

    def _start(self) -> _Process:
        self._process = process = _Process(self._load, self._systems)
        try:
            self.description: Description = process.answer(max(self._timeout, _LOADING_TIME))
        except (UsageError, ClientDiedError) as error:
            cause = (
                str(error) if isinstance(error, UsageError) else f"the subject {error} on loading"
            )
            message = cause + process.last_words()
            self.close(politely=False)
            raise UsageError(message) from None
        except BaseException:
            self.close(politely=False)
            raise
        return process

    def close(self, politely: bool = True) -> None:
        process, self._process = self._process, None
        if process:
            process.end(politely)

    def march(
        self, system: System, t: Floats, u: Floats, steps: Floats, singly: bool = False
    ) -> Run:
        process = self._process or self._start()
        known = [i for i, candidate in enumerate(self._systems) if candidate is system]
        process.board[1:3], process.board[3 : 3 + system.size] = (t[0], steps[0, 0]), u[0]
        try:
            with contextlib.suppress(BrokenPipeError):
                process.connection.send((known[0] if known else system, t, u, steps, singly))
            return process.answer(self._timeout)
        except ClientDiedError as error:
            board = process.board
            words = "" if isinstance(error, _FloodError) else process.last_words()
            case = Cases.of(system, board[1], board[3 : 3 + system.size], board[2])
            lost = SubjectLostError(f"{error}{words}", case, hung=isinstance(error, _HangError))
            self.close(politely=False)
        except BaseException:
            self.close(politely=False)
            raise
        if self.description.batched and not singly and len(u) > 1:
            self.march(system, t, u, steps, singly=True)
            raise SubjectLostError(f"{lost}, on a batch that began with this case", case, lost.hung)
        raise lost
