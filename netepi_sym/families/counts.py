"""The counts of some patterns at one resolution: pooled, by degree class, or by place in the graph."""

from collections.abc import Callable, Mapping

import sympy as sp

from netepi_sym.equations import Builder, Map, Unit
from netepi_sym.patterns.gluing import Gluing, Pattern

Key = str | tuple[str, ...]


class Counts:
    """Counts of nodes, as counts["S"], or of ordered pairs, as counts["S", "I"].

    Args:
        unknowns: the count of each pattern. A pair that is not listed is read from its other end.
        marks: for each node of the patterns, the index that resolves it ("k", "i", …), or "" for none.
    """

    def __init__(
        self, unknowns: Mapping[str, sp.Symbol] | Mapping[tuple[str, str], sp.Symbol], marks: tuple[str, ...]
    ) -> None:
        self.marks = marks
        self._unknowns = {_pattern(key): symbol for key, symbol in unknowns.items()}

    @property
    def patterns(self) -> list[Pattern]:
        """One reading of each pattern that is counted."""
        return list(self._unknowns)

    def __getitem__(self, key: Key) -> sp.Expr:
        return self.unknown(_pattern(key))

    def unknown(self, pattern: Pattern) -> sp.Symbol | None:
        """The unknown that counts a pattern in some reading; None if the pattern is not tracked."""
        return self._unknowns.get(pattern) or self._unknowns.get(_mirrored(pattern))

    def readings(self, pattern: Pattern) -> int:
        """The number of ordered patterns that share this one's unknown."""
        return (
            1
            if pattern in self._unknowns and _mirrored(pattern) in self._unknowns
            else len(set(pattern.states))
        )

    def unit(self, gluing: Gluing) -> Unit:
        """What a gluing's term counts: the pattern with further neighbours at one of its nodes."""
        marks = self.marks[::-1] if gluing.site else self.marks
        return Unit.around(gluing.centre, gluing.inside + gluing.term.leaves, marks, gluing.term.weight)

    def extended(self, gluing: Gluing, closure: Callable[["Counts", Gluing], sp.Expr]) -> sp.Expr:
        """That count. A term that is the same for every neighbourhood attaches nothing to the pattern."""
        return self.unknown(gluing.before) if gluing.term.spontaneous else closure(self, gluing)

    def arriving(self, gluing: Gluing, amount: sp.Expr) -> sp.Expr:
        """What the new pattern's unknown gains when the old one's loses an amount.

        An unknown counts one reading. So [S I] → [I I] gains twice what it loses, as [I S] changes too.
        """
        return amount * sp.Rational(self.readings(gluing.before), self.readings(gluing.after))


class ArcCounts(Counts):
    """Counts of pairs on each arc, where reading a pair from its other end turns the arc round."""

    def __init__(
        self,
        unknowns: Mapping[tuple[str, str], sp.Symbol],
        marks: tuple[str, ...],
        builder: Builder,
        reverse: Map,
    ) -> None:
        super().__init__(unknowns, marks)
        self._builder, self._reverse = builder, reverse

    def __getitem__(self, key: Key) -> sp.Expr:
        return self._as_read(_pattern(key), super().__getitem__(key))

    def extended(self, gluing: Gluing, closure: Callable[[Counts, Gluing], sp.Expr]) -> sp.Expr:
        """What happens at an arc's far end happens at the near end of the reversed arc."""
        if not gluing.site or gluing.term.spontaneous:
            return super().extended(gluing, closure)
        turned = gluing._replace(before=_mirrored(gluing.before), after=_mirrored(gluing.after), site=0)
        return self._builder.gather(closure(self, turned), self._reverse)

    def arriving(self, gluing: Gluing, amount: sp.Expr) -> sp.Expr:
        if self.readings(gluing.after) == 1:
            both = amount + self._builder.gather(amount, self._reverse)
        else:
            both = self._as_read(gluing.after, amount)
        return both * sp.Rational(self.readings(gluing.before), 2)

    def _as_read(self, pattern: Pattern, value: sp.Expr) -> sp.Expr:
        return value if pattern in self._unknowns else self._builder.gather(value, self._reverse)


def _pattern(key: Key) -> Pattern:
    return Pattern.of(key) if isinstance(key, str) else Pattern.of(*key)


def _mirrored(pattern: Pattern) -> Pattern:
    return Pattern(pattern.shape, pattern.states[::-1])
