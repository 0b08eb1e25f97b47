"""A limit on symbolic work that counts steps, so that a slow machine finds what a fast one does.

Each costly operation calls `charge` with its number of steps, which it knows from the size of its
input, before it starts. The work stops at the first charge that its budget cannot pay. A few of
SymPy's algorithms cannot be counted in this way, and run `in_child_process`.
"""

import functools
import math
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Hashable
from typing import TypeVar, cast

from netepi_sym import limits
from netepi_sym.errors import LimitError

STEPS_PER_SECOND = 200_000
"""A step is about the work of building one small SymPy expression."""
START_SECONDS = 12
"""The time that a child process gets for its imports, which is ample on a busy machine too."""

Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., object])

_CHILD = "import pickle, sys; pickle.dump(pickle.load(sys.stdin.buffer)(), sys.stdout.buffer)"


class OverBudgetError(LimitError):
    """Symbolic work that was given up. The caller falls back to numbers, and says so."""


class _Exhausted(BaseException):
    """Unwinds to the `Budget.run` whose steps ran out, past the handlers of the work in between."""


class _Meter(threading.local):
    """The steps that this thread has taken, and the count at which its present work must stop."""

    steps: float = 0
    stop: float = math.inf


_meter = _Meter()


def charge(steps: float) -> None:
    """Pay for an operation, or stop the work that it is part of. Outside any budget nothing stops."""
    _meter.steps = min(_meter.steps + int(steps), _meter.stop)
    if _meter.steps == _meter.stop:
        raise _Exhausted


class Budget:
    """An allowance of steps, which successive calls of `run` use up. Budgets may be nested.

    Attributes:
        seconds: the allowance, in units of what an ordinary computer does in a second.
        left: the part of it that is not yet used.
    """

    def __init__(self, seconds: float | None = None) -> None:
        self.seconds = limits.limit("symbolic_seconds") if seconds is None else seconds
        self.left = self.seconds

    def run(self, work: Callable[[], Result], share: float = 1.0) -> Result:
        """The result of `work`, which may use a share of the steps that are left.

        Raises:
            OverBudgetError: if that is not enough.
        """
        start, outer_stop = _meter.steps, _meter.stop
        allowed = min(max(self.left * share * STEPS_PER_SECOND, 0), sys.maxsize)
        _meter.stop = min(outer_stop, start + int(allowed))
        try:
            charge(1)
            return work()
        except _Exhausted:
            if _meter.steps == outer_stop:
                raise
            raise OverBudgetError(
                f"The symbolic work did not finish within its budget of {self.seconds:.2g} s. Raise it with "
                f"the environment variable {limits.variable('symbolic_seconds')}."
            ) from None
        finally:
            _meter.stop = outer_stop
            self.left -= (_meter.steps - start) / STEPS_PER_SECOND

    def attempt(self, work: Callable[[], Result], share: float = 1.0) -> Result | None:
        """Like `run`, with None for work that does not finish."""
        try:
            return self.run(work, share)
        except OverBudgetError:
            return None


def cached(function: Function) -> Function:
    """Remember a function's results, and charge their steps again whenever they are reused.

    What a budget allows then does not depend on what happened to be computed before.
    """

    @functools.lru_cache(maxsize=4096)
    def priced(*arguments: Hashable) -> tuple[object, float]:
        start = _meter.steps
        result = function(*arguments)
        steps, _meter.steps = _meter.steps - start, start
        return result, steps

    @functools.wraps(function)
    def charged(*arguments: Hashable) -> object:
        result, steps = priced(*arguments)
        charge(steps)
        return result

    return cast(Function, charged)


def in_child_process(work: Callable[[], Result]) -> Result | None:
    """The result of work that cannot be counted, or None if it raises an error. It must be picklable.

    This is the one place where a clock decides. The child gets several times what is left of the
    budget, so that it is ended only if it is unlikely ever to finish, and then the budget is used up.
    `multiprocessing` would run the user's script again in the child, so it is not used.
    """
    if _meter.stop == math.inf:
        return Budget().run(lambda: in_child_process(work))
    charge(STEPS_PER_SECOND / 10)
    left = _meter.stop - _meter.steps
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", _CHILD],
            input=pickle.dumps(work),
            capture_output=True,
            timeout=START_SECONDS + min(2 * left / STEPS_PER_SECOND, 86_400),
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
    except subprocess.TimeoutExpired:
        charge(left)
    return None if child.returncode else pickle.loads(child.stdout)
