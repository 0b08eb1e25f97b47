"""One generated module, loaded, with the checks that stand between a user and it."""

import contextlib
import types
from collections.abc import Iterator, Mapping
from typing import Any

from netepi_sym.codegen.numpy_module import numpy_module
from netepi_sym.equations import Equations, Unit
from netepi_sym.errors import InputError, NetepiError, SolveError
from netepi_sym.networks import Network
from netepi_sym.numerics.census import Census
from netepi_sym.numerics.starts import Start
from netepi_sym.numerics.values import Binder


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


class Solver:
    """The NumPy module of some equations, exactly as given: nothing is pruned or reduced here.

    `module` has Constants, rhs, jacobian, outputs and solve, as an exported module does.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.binder = Binder(equations)
        self.source = numpy_module(equations)
        self.module: Any = types.ModuleType("netepi_sym_generated")
        exec(compile(self.source, f"<generated {equations.family}>", "exec"), vars(self.module))

    def values(self, network: Network, params: Mapping[Any, Any] | None, start: Start) -> dict[str, Any]:
        """All that the module needs, once the system is known to be within the limits."""
        values = self.binder.values(network, params)
        self.binder.enforce_limits(values)
        if start.assigned is not None:
            census = Census(network, self.equations.process.states, start.assigned)
            for symbol in self.equations.inputs:
                variable = self.equations.variables[symbol]
                if variable.at_start and isinstance(variable.label, Unit):
                    values[symbol.name] = census(variable.label)
        return values

    def __reduce__(self) -> tuple[Any, ...]:
        return Solver, (self.equations,)
