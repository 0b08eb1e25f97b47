"""Generated code, loaded, with the checks that stand between a user and it."""

import contextlib
import types
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from netepi_sym.codegen.backends.numpy_module import numpy_module
from netepi_sym.equations import Equations, Unit
from netepi_sym.errors import InputError, NetepiError, NetepiWarning, SolveError
from netepi_sym.networks import Network
from netepi_sym.numerics import jit
from netepi_sym.solve.initial_counts import Census
from netepi_sym.solve.starts import Start
from netepi_sym.solve.values import Binder

BACKENDS = ("numpy", "numba")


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

    def values(self, network: Network, params: Mapping[Any, Any] | None, start: Start) -> dict[str, Any]:
        """All that the code needs, once the system is known to be within the limits."""
        values = self.binder.values(network, params)
        self.binder.admit(network)
        if start.assigned is not None:
            census = Census(network, self.equations.process.states, start.assigned)
            values |= {name: census(unit) for name, unit in self._counted.items()}
        return values

    def solve(
        self,
        values: Mapping[str, Any],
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

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.equations,)


class Solver(BaseSolver):
    """The NumPy solver. `module` has Constants, rhs, jacobian, outputs and solve, as an export does."""

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        self.source = numpy_module(equations)
        self.module: Any = types.ModuleType("netepi_sym_generated")
        exec(compile(self.source, f"<generated {equations.family}>", "exec"), vars(self.module))

    def solve(
        self,
        values: Mapping[str, Any],
        fractions: Mapping[str, float],
        times: np.ndarray,
        rtol: float,
        atol: float | None,
        warn: Callable[[str], object] = warn_of,
    ) -> list[np.ndarray]:
        with translated_errors():
            constants = self.module.Constants(values, fractions)
            series = self.module.solution(constants, times, rtol, atol)
        if constants.caveat:
            warn(constants.caveat)
        return series


def make_solver(equations: Equations, backend: str = "numpy") -> Any:
    """A solver on one of the BACKENDS. A map in discrete time is always iterated by NumPy."""
    if backend == "numpy" or equations.step is not None or not jit.is_enabled():
        return Solver(equations)
    from netepi_sym.solve.solvers.numba_solver import NativeSolver

    return NativeSolver(equations)
