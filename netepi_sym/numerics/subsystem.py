"""Some elements of a generated system with the others held fixed, and the equilibrium that they reach."""

import contextlib
import copy
import functools
import math
import types
from dataclasses import dataclass
from typing import Any

import numpy as np

from netepi_sym.numerics import matrices
from netepi_sym.numerics.growth import DENSE
from netepi_sym.numerics.matrices import Matrix
from netepi_sym.numerics.runtime.integration import Functions, Settings, exclusive_integrators
from netepi_sym.numerics.runtime.large import advance_large


@dataclass(frozen=True)
class Subsystem:
    """The equations x′ = f(x) of the elements `index` of a state, measured in multiples of `unit`.

    Attributes:
        module: generated code, with its `constants`.
        state: the values of the other elements.
    """

    module: types.ModuleType
    constants: Any
    state: np.ndarray
    index: np.ndarray
    unit: float = 1.0

    def whole(self, x: np.ndarray) -> np.ndarray:
        """The state with x put in."""
        state = self.state.copy()
        state[self.index] = self.unit * x
        return state

    def rate(self, x: np.ndarray) -> np.ndarray:
        """f(x)."""
        return np.asarray(self.module.rhs(0.0, self.whole(x), self.constants))[self.index] / self.unit

    def jacobian(self, x: np.ndarray, dense: bool | None = None) -> Matrix:
        """The derivative of f: by default an array, or a sparse matrix for a large system."""
        dense = self.state.size <= DENSE if dense is None else dense
        return self.module.jacobian(0.0, self.whole(x), self.constants, dense)[self.index][:, self.index]

    def partials(self, x: np.ndarray) -> Matrix:
        """The Jacobian; or for a large system the sparse [[f_x, f_z], [g_x, g_z]], with sums z = g(x, z).

        Sums stay unknowns of their own there, since putting them in would fill the matrix.
        """
        if self.state.size <= DENSE or not hasattr(self.constants, "pattern"):
            return self.jacobian(x, dense=True)
        whole = self.module.jacobian(0.0, self.whole(x), self._keeping_sums)
        kept = np.concatenate([self.index, np.arange(self.state.size, whole.shape[0])])
        return whole[kept][:, kept]

    @functools.cached_property
    def _keeping_sums(self) -> object:
        constants, pattern = copy.copy(self.constants), self.constants.pattern
        constants.pattern = types.SimpleNamespace(jacobian=lambda blocks, _: pattern.partials(blocks))
        return constants

    def advanced(self, x: np.ndarray, span: float, rtol: float, atol: float | np.ndarray) -> np.ndarray:
        """x after some time. It raises ArithmeticError if that takes more than a few thousand steps."""
        functions = Functions(
            lambda _, y, *__: self.rate(y),
            lambda _, y, __, dense: self.jacobian(y, dense),
            lambda *_: [],
            lambda _, y, __: self.partials(y).diagonal()[: y.size],
        )
        with exclusive_integrators():
            counter = types.SimpleNamespace(calls=0)
            return advance_large(functions, counter, x, np.array([0, span]), Settings(rtol, atol, 5000))[0]


def equilibrium(system: Subsystem, start: np.ndarray, fastest: float, slowest: float) -> np.ndarray | None:
    """Where counts come to rest from a start; None if they keep oscillating.

    They are followed for ever longer times, since where they end may depend on the way. That fails if
    they spiral in very slowly, or if a count falls below the tolerance and should have grown back.
    Then the equilibrium is found by continuation.

    Args:
        fastest, slowest: the sizes of the rates.
    """

    def rising(x: np.ndarray) -> np.ndarray:
        values = matrices.eigenvalues(system.jacobian(np.maximum(x, 0) + 1e-20 * start))
        # Conservation laws give eigenvalues of 0, up to rounding.
        return values[values.real > 1e-4 * slowest + 1e-12 * fastest]

    x, scale = start, start.max()
    with contextlib.suppress(ArithmeticError):
        for power in range(20):
            before, x = x, system.advanced(x, 10 / fastest * 8.0**power, 1e-10, 1e-17 * scale)
            at_rest = (np.abs(x - before) <= 1e-9 * np.abs(x) + 1e-14 * scale).all()
            if at_rest and 8.0**power * slowest >= fastest:
                if not ((x < 1e-14 * scale) & (start > 1e-9 * scale)).any() or not rising(x).size:
                    return x
                break
    found = _by_continuation(system, start, fastest, slowest)
    return None if found is None or rising(found).imag.any() else found


def _by_continuation(
    system: Subsystem, start: np.ndarray, fastest: float, slowest: float
) -> np.ndarray | None:
    """Follow the root of f(x) + pull·(start − x) = 0 from a strong pull down to none.

    The pull keeps every linear conservation law, and keeps each count that the start has above 0. So
    the root never passes to an equilibrium that one of them could invade.
    """
    x, pull, ratio = start, 100 * fastest, 2.0
    while pull > 1e-4 * slowest:
        if (moved := _newton(system, x, start, pull / ratio)) is not None:
            x, pull, ratio = moved, pull / ratio, min(ratio**2, 10)
        elif (ratio := math.sqrt(ratio)) < 1 + 1e-7:
            return None
    # A weaker pull would leave the laws to rounding. Pulling towards the root itself removes the rest.
    for _ in range(3):
        x = x if (moved := _newton(system, x, x, pull)) is None else moved
    return x


def _newton(system: Subsystem, x: np.ndarray, anchor: np.ndarray, pull: float) -> np.ndarray | None:
    """The root of f(x) + pull·(anchor − x) near x; None if it is not found, or has a negative count."""
    with contextlib.suppress(np.linalg.LinAlgError):
        for _ in range(10):
            step = matrices.solve(
                matrices.shifted(system.jacobian(x), pull), system.rate(x) + pull * (anchor - x)
            )
            x = x + step
            if (np.abs(step) <= 1e-7 * np.abs(x) + 1e-15 * x.max()).all():
                return x if x.min() >= -1e-15 * x.max() else None
    return None
