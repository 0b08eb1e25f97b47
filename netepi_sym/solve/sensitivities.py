"""Exact derivatives of a solution by its parameters, by forward sensitivity analysis.

The derivatives obey equations of their own, which are derived symbolically and solved with the counts.
"""

from collections.abc import Collection, Sequence

import numpy as np
import sympy as sp

from netepi_sym.codegen.lowering import guard_divisions
from netepi_sym.equations import Equations
from netepi_sym.equations.passes.add_sensitivities import with_sensitivities
from netepi_sym.errors import InputError, NotApplicableError, check_choice, choices
from netepi_sym.rules import TIME
from netepi_sym.rules.symbols import Comparison
from netepi_sym.solve.run import ByState


class Sensitivities(ByState):
    """Expected node counts by state, as in a Run, with their derivatives by `parameters`."""

    def __init__(
        self,
        times: np.ndarray,
        states: tuple[str, ...],
        parameters: tuple[str, ...],
        series: Sequence[np.ndarray],
    ) -> None:
        self.times, self.parameters = times, parameters
        stacked = np.reshape(series, (1 + len(parameters), len(states), times.size))
        self._entries = dict(zip(states, stacked[0], strict=True))
        self._derivatives = stacked[1:]

    def __repr__(self) -> str:
        return f"<Sensitivities to {', '.join(self.parameters)} at {self.times.size} times>"

    def gradient(self, state: str) -> np.ndarray:
        """The derivatives of a state's count, with a row for each time and a column for each parameter."""
        self[state]  # This refuses an unknown state.
        return self._derivatives[:, list(self).index(state)].T

    def _columns(self) -> dict[str, np.ndarray]:
        columns = super()._columns()
        for state in self:
            names = (f"d[{state}]/d({name})" for name in self.parameters)
            columns |= dict(zip(names, self.gradient(state).T, strict=True))
        return columns


def read_parameters(names: object, known: Sequence[str]) -> tuple[str, ...]:
    """The parameters to differentiate by, from one name or a collection of them."""
    if not isinstance(names, Collection) or not len(names):
        raise InputError(f"Name the parameters to differentiate by. {choices('', known)}")
    chosen = tuple(map(str, [names] if isinstance(names, str) else names))
    for name in chosen:
        check_choice("parameter", name, known)
    return chosen


def sensitivity_equations(equations: Equations, names: Sequence[str], given: Collection[str]) -> Equations:
    """The equations with their derivatives. A default that is not `given` follows what it is made of."""
    directions = []
    for name in names:
        direction = {sp.Symbol(name): sp.S.One}
        for symbol, default in equations.defaults.items():
            if symbol.name not in (name, *given) and default.has(*direction):
                direction[symbol] = sp.Add(*(default.diff(used) * x for used, x in direction.items()))
        for rule in equations.process.transitions:
            if any(part.has(TIME) and part.has(*direction) for part in rule.rate.atoms(Comparison)):
                raise NotApplicableError(
                    f"{name} sets the time at which the rate of {rule.source} -> {rule.target} jumps, and "
                    "sensitivity equations miss that jump. Smooth it with tanh, or take finite differences."
                )
        directions.append(direction)
    return with_sensitivities(guard_divisions(equations), directions)
