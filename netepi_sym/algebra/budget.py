"""A limit on the processor time of symbolic work, in any thread and on any system.

SymPy cannot be asked to stop, and signals reach only the main thread of a Unix process. So a
watcher thread raises an exception inside the working one. That interrupts Python code, which is
all of SymPy, but not one long call into compiled code.
"""

import ctypes
import functools
import sys
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import TypeVar

from netepi_sym import limits
from netepi_sym.errors import LimitError

Result = TypeVar("Result")


class OverBudgetError(LimitError):
    """Symbolic work that was given up. The caller falls back to numbers, and says so."""


class Budget:
    """Seconds of processor time, which successive calls of `run` use up."""

    def __init__(self, seconds: float | None = None) -> None:
        self.seconds = limits.limit("symbolic_seconds") if seconds is None else seconds
        self.left = self.seconds

    def run(self, work: Callable[[], Result], share: float = 1.0) -> Result:
        """The result of `work`, which may use a share of the time that is left.

        Raises:
            OverBudgetError: if that is not enough.
        """
        allowed = self.left * share
        if allowed > 0:
            watcher = _Watcher(allowed)
            try:
                return watcher.guard(work)
            except watcher.expired:
                watcher.active = False
            finally:
                self.left -= watcher.used()
        raise OverBudgetError(
            f"The symbolic work did not finish within its budget of {self.seconds:.2g} s. Raise it with the "
            f"environment variable {limits.variable('symbolic_seconds')}."
        )

    def attempt(self, work: Callable[[], Result], share: float = 1.0) -> Result | None:
        """Like `run`, with None for work that does not finish."""
        try:
            return self.run(work, share)
        except OverBudgetError:
            return None


class _Watcher:
    """Interrupts the thread that made it, once that thread has computed for `seconds`."""

    def __init__(self, seconds: float) -> None:
        # A class of its own lets budgets nest, and `except Exception` in a library lets it pass.
        self.expired: type[BaseException] = type("Expired", (BaseException,), {})
        self.active = True
        self._seconds, self._worker = seconds, threading.get_ident()
        self._clock: Callable[[], float] = time.process_time
        if hasattr(time, "pthread_getcpuclockid"):
            self._clock = functools.partial(time.clock_gettime, time.pthread_getcpuclockid(self._worker))
        self._start = self._clock()
        self._lock, self._finished = threading.Lock(), threading.Event()

    def used(self) -> float:
        return self._clock() - self._start

    def guard(self, work: Callable[[], Result]) -> Result:
        try:
            threading.Thread(target=self._watch, name="netepi-sym budget", daemon=True).start()
            return work()
        finally:
            with self._lock:
                self.active = False
                self._finished.set()

    def _watch(self) -> None:
        pause = self._seconds
        while not self._finished.wait(min(max(pause, 0.02), 3600)):
            with self._lock:
                if not self.active:
                    return
                pause = self._seconds - self.used()
                if pause <= 0 and not _importing(sys._current_frames().get(self._worker)):
                    interrupt = ctypes.pythonapi.PyThreadState_SetAsyncExc
                    interrupt(ctypes.c_ulong(self._worker), ctypes.py_object(self.expired))
                    pause = 0.25


def _importing(frame: FrameType | None) -> bool:
    """Whether the guarded work is inside an import, which an interruption would leave half done."""
    while frame is not None and frame.f_code is not _Watcher.guard.__code__:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            return True
        frame = frame.f_back
    return False
