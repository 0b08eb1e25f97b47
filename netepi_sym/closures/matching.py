"""Which line of a closure closes a count."""

import functools
import itertools
from collections.abc import Iterable
from dataclasses import dataclass

from netepi_sym.closures.brackets import is_catch_all, read_unit
from netepi_sym.closures.language import Closure, Statement
from netepi_sym.closures.terms import LETTERS
from netepi_sym.closures.tracked_counts import Layout, readings
from netepi_sym.equations import Unit
from netepi_sym.errors import InputError


class UnclosedError(InputError):
    """A count that no line of the closure closes."""


@dataclass(frozen=True)
class Match:
    """A line that fits a count.

    Attributes:
        states: the state that each name in a bracket means.
        indices: the index that each of the line's letters means.
        summed: the line's indices that the count lacks.
        rank: how specific the line is; the highest wins.
    """

    statement: Statement
    states: dict[str, str]
    indices: dict[str, str]
    summed: tuple[str, ...] = ()
    rank: tuple[int, ...] = (-1,)


class Matcher:
    """Finds the most specific line of a closure that fits a count.

    Named states count most, then repeated names, and then fewer indices. `literal` holds the names that
    mean a particular state; any other name on a left side stands for every state.
    """

    def __init__(self, closure: Closure, layout: Layout) -> None:
        self._closure, self._layout = closure, layout
        self.literal = {} if closure.generic else {state: state for state in layout.states}
        self.pattern = functools.cache(self._pattern)

    def best(self, unit: Unit) -> Match:
        """The winning line. Among equals, one that fits the count as it is written wins."""
        found = [match for line in self._closure.closings_for(unit) if (match := self._fit(line, unit))]
        if not found:
            raise self._unclosed(unit)
        first, *rest = sorted(found, key=lambda match: match.rank, reverse=True)
        if rest and rest[0].rank == first.rank:
            shown, number = self._layout.outward(unit), first.statement.line.number
            raise rest[0].statement.line.error(
                0, f"this line and line {number} both close {shown}. Remove one, or add a line for {shown}."
            )
        return first

    def _pattern(self, statement: Statement) -> Unit | None:
        """A line's left side, or None for [...]."""
        line, bracket = statement.line, statement.bracket
        if bracket is None or is_catch_all(bracket):
            return None
        return read_unit(line, bracket, self.literal, motif=self._layout.of_motifs, pattern=True)

    def _fit(self, statement: Statement, unit: Unit) -> Match | None:
        """How a line fits a count, in the first of the count's readings that it fits at all."""
        pattern = self.pattern(statement)
        if pattern is None:
            return Match(statement, self.literal, {})
        if _form(pattern) != _form(unit):
            return None
        named = sum(name in self.literal for name in pattern.states)
        for position, reading in enumerate(readings(unit)):
            states = _bound(self.literal, zip(pattern.states, reading.states, strict=True))
            spare = iter(LETTERS[2:])
            pairs = zip(pattern.marks, reading.marks, strict=True)
            marks = [(letter, mark or next(spare)) for letter, mark in pairs if letter or mark]
            indices = _bound({}, marks)
            if states is not None and indices is not None and "" not in indices:
                summed = tuple(mark for mark in indices.values() if mark not in unit.marks)
                rank = (named, -len(states), -len(summed), position == 0)
                return Match(statement, states, indices, summed, rank)
        return None

    def _unclosed(self, unit: Unit) -> UnclosedError:
        shown = str(self._layout.outward(unit))
        patterns = filter(None, map(self.pattern, self._closure.closings))
        alike = [name for pattern in patterns if _form(pattern) == _form(unit) for name in pattern.states]
        fix = f"Add a line that starts with {shown} =. "
        if unit.weight != 1:
            fix = "It is weighted by a rate, and has no line of its own. Use rates that are polynomials. "
        return UnclosedError(self._closure.unclosed(shown, self._layout.family, self._hint(alike) + fix))

    def _hint(self, names: list[str]) -> str:
        """A sentence on a name that was probably meant as a state and is not one, or the reverse."""
        for name, state in itertools.product(names, self.literal):
            if name not in self.literal and name.casefold() == state.casefold():
                return f"{name} stands for any state, since the state is spelt {state}. "
        if taken := [name for name in dict.fromkeys(names) if name in self.literal and name in set("ABC")]:
            return f"{taken[0]} is a state of these rules, so it does not stand for the others. "
        return ""


def _form(unit: Unit) -> tuple[object, ...]:
    """What a left side and a count must share, whatever their states and indices."""
    return len(unit.states), unit.shape, unit.graph, unit.weight


def _bound(known: dict[str, str], pairs: Iterable[tuple[str, str]]) -> dict[str, str] | None:
    """The `known` meanings of names with some pairs added, or None if a name would get two."""
    found = dict(known)
    return found if all(found.setdefault(name, meaning) == meaning for name, meaning in pairs) else None
