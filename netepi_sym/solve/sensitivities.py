"""Exact derivatives of a solution by its parameters."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import sympy as sp

from netepi_sym.codegen.lowering import guard_divisions
from netepi_sym.equations import Equations
from netepi_sym.equations.passes.add_sensitivities import with_sensitivities
from netepi_sym.errors import InputError, NotApplicableError, choices
from netepi_sym.rules import TIME
from netepi_sym.rules.symbols import Comparison
from netepi_sym.solve.run import UnknownStateError
from netepi_sym.solve.tabular import Tabular


class Sensitivities(Tabular, Mapping[str, np.ndarray]):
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
        self._series = dict(zip(states, stacked.swapaxes(0, 1), strict=True))

    def __getitem__(self, state: str) -> np.ndarray:
        return self._of(state)[0]

    def __iter__(self) -> Iterator[str]:
        return iter(self._series)

    def __len__(self) -> int:
        return len(self._series)

    def __repr__(self) -> str:
        return f"<Sensitivities to {', '.join(self.parameters)} at {self.times.size} times>"

    def gradient(self, state: str) -> np.ndarray:
        """The derivatives of a state's count, with a row for each time and a column for each parameter."""
        return self._of(state)[1:].T

    def _of(self, state: str) -> np.ndarray:
        if state not in self._series:
            raise UnknownStateError(f"There is no state {state!r}. {choices(state, self._series)}")
        return self._series[state]

    def _columns(self) -> dict[str, np.ndarray]:
        columns = {"time (t)" if "t" in self else "t": self.times, **self}
        for state in self:
            names = (f"d[{state}]/d({name})" for name in self.parameters)
            columns |= dict(zip(names, self.gradient(state).T, strict=True))
        return columns


def read_parameters(names: object, known: Sequence[str]) -> tuple[str, ...]:
    """The names to differentiate by."""
    if not isinstance(names, Collection) or not len(names):
        raise InputError(f"Name the parameters to differentiate by. {choices('', known)}")
    chosen = tuple(map(str, [names] if isinstance(names, str) else names))
    for name in chosen:
        if name not in known:
            raise InputError(f"There is no parameter {name!r}. {choices(name, known)}")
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
