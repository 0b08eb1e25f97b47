"""The NumPy solver: a generated module, loaded."""

import types
from collections.abc import Callable, Mapping

import numpy as np

from netepi_sym.codegen.backends.numpy_module import numpy_module
from netepi_sym.equations import Equations
from netepi_sym.solve.solvers.base import BaseSolver, translated_errors, warn_of
from netepi_sym.solve.values import Values


def loaded(source: str, name: str) -> types.ModuleType:
    """Generated source as a module. `name` stands for its file in tracebacks."""
    module = types.ModuleType("netepi_sym_generated")
    exec(compile(source, f"<{name}>", "exec"), vars(module))
    return module


class Solver(BaseSolver):
    """The NumPy solver. `module` has Constants, rhs, jacobian, outputs and solve, as an export does."""

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        self.source = numpy_module(equations)
        self.module = loaded(self.source, f"generated {equations.family}")

    def solve(
        self,
        values: Values,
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
