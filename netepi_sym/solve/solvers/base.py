"""What the solvers of every back end share: their interface, and the checks between a user and them."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from netepi_sym.arguments import Params
from netepi_sym.equations import Equations, Unit
from netepi_sym.errors import InputError, NetepiError, NetepiWarning, SolveError
from netepi_sym.networks import Network
from netepi_sym.solve.counting import Census
from netepi_sym.solve.starts import Start
from netepi_sym.solve.values import Binder, Values

Outcome = tuple[np.ndarray, dict[int, str]]
"""Counts by point, output and time, and a message for each point that is NaN or in doubt."""


class Conditions(NamedTuple):
    """The arguments of `solve` that follow the values."""

    fractions: Mapping[str, float]
    times: np.ndarray
    rtol: float
    atol: float | None


@contextlib.contextmanager
def translated_errors() -> Iterator[None]:
    """Generated code knows nothing of our exceptions; turn its own into them."""
    try:
        yield
    except NetepiError:
        raise
    except (ZeroDivisionError, OverflowError) as error:
        raise SolveError(f"The equations cannot be evaluated ({error}). Check the parameters.") from None
    except ArithmeticError as error:
        raise SolveError(str(error)) from None
    except ValueError as error:
        if "math domain" in str(error) or "expected a" in str(error):
            raise SolveError(
                "A root or logarithm met a negative number. Check the closure and parameters."
            ) from None
        raise InputError(str(error)) from None


def warn_of(caveat: str) -> None:
    """Give a caveat about a solution as a warning."""
    warnings.warn(caveat, NetepiWarning, stacklevel=2)


class BaseSolver:
    """Generated code for some equations, exactly as given: nothing is pruned or reduced here."""

    source: str

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.binder = Binder(equations)
        self._counted = {
            symbol.name: variable.label
            for symbol in equations.inputs
            if (variable := equations.variables[symbol]).at_start and isinstance(variable.label, Unit)
        }

    def values(self, network: Network, params: Params, start: Start) -> dict[str, Any]:
        """All that the code needs, once the system is known to be within the limits."""
        values = self.binder.values(network, params)
        self.binder.admit(network)
        if start.assigned is not None:
            census = Census(network, self.equations.process.states, start.assigned)
            values |= {name: census(unit) for name, unit in self._counted.items()}
        return values

    def solve(
        self,
        values: Values,
        fractions: Mapping[str, float],
        times: np.ndarray,
        rtol: float,
        atol: float | None,
        warn: Callable[[str], object] = warn_of,
    ) -> list[np.ndarray]:
        """Each of the equations' outputs, with time on the last axis. `fractions` are a Start's.

        `warn` hears of any reason to doubt the result.
        """
        raise NotImplementedError

    def batch(
        self,
        values: Values,
        varied: Mapping[str, np.ndarray],
        conditions: Conditions,
        workers: int | None,
        progress: Callable[[int], object],
    ) -> Outcome:
        """Solve at many points, at each of which `varied` replaces some of the values.

        `progress` is told how many more points are finished. The result does not depend on `workers`.
        """
        raise NotImplementedError

    def batch_size(self, values: Values, times: np.ndarray, workers: int | None) -> int:
        """How many points are solved at once. Batches of whole such groups give the same digits as one."""
        raise NotImplementedError

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.equations,)
