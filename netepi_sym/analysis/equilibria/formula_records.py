"""The records of equilibria as formulas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import sympy as sp

from netepi_sym.algebra.routh_hurwitz import Monic
from netepi_sym.algebra.simplify import is_small, neat
from netepi_sym.analysis.equilibria.invariant_sets import Face, face_name
from netepi_sym.analysis.findings.finding import Finding, Kind
from netepi_sym.analysis.result_types import Point, Results
from netepi_sym.equations import Equations
from netepi_sym.equations.symbol_values import fresh

GENERIC = "the parameters are positive and in no special relation, and the mean degree is above 1."


def in_words(relations: tuple[sp.Basic, ...]) -> object:
    """Some relations as they are shown: "always" for none, and "never" for (False,)."""
    return {(): "always", (sp.false,): "never"}.get(relations, relations)


@dataclass(frozen=True)
class Spectrum:
    """The `eigenvalues` that are rational, and the `polynomials` in λ whose roots are the others."""

    eigenvalues: tuple[sp.Expr, ...] = ()
    polynomials: tuple[sp.Expr, ...] = ()

    @classmethod
    def of(cls, equations: Equations, monics: Sequence[Monic]) -> "Spectrum":
        """The spectrum of a matrix, from the irreducible factors of its characteristic polynomial."""
        root = fresh(equations, "lambda")
        rising = ([*map(neat, monic[::-1]), 1] for monic in monics if len(monic) > 1)
        polynomials = (sp.Add(*(c * root**i for i, c in enumerate(row))) for row in rising)
        return cls(tuple(neat(-monic[0]) for monic in monics if len(monic) == 1), tuple(polynomials))

    def entries(self, label: str = "eigenvalues") -> dict[str, object]:
        """The spectrum as part of a finding."""
        equations = [sp.Eq(polynomial, 0, evaluate=False) for polynomial in self.polynomials]
        shown = {label: self.eigenvalues, f"{'other ' * bool(self.eigenvalues)}{label} solve": equations}
        return {name: value for name, value in shown.items() if value}


class EquilibriumFormula(Point):
    """An equilibrium as formulas.

    Attributes:
        state: each count, in terms of the parameters and of any `roots` and `free` unknowns.
        equations: what the `roots` solve; none for a closed form.
        polynomial: the unknown and the coefficients of the reduced polynomial, if its degree is above 1.
        steps: a shorter way to write a state that holds a square root: one count, and then the others.
        where: the meaning of the symbols that stand for sums and long coefficients.
        free: the unknowns that vary along a continuum of equilibria.
        exists_when: relations that all hold just when the counts are real and none is negative: () for
            always, and None if they were not derived. For a continuum they may hold the `free` unknowns.
        monics: the factors of the characteristic polynomial; None if they were not found.
        stable_when: relations under which its nonzero eigenvalues decay: () for always, (False,) for never.
    """

    present: Face
    equations: tuple[sp.Eq, ...] = ()
    roots: tuple[sp.Symbol, ...] = ()
    polynomial: tuple[sp.Symbol, tuple[sp.Expr, ...]] | None = None
    steps: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    where: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    free: tuple[sp.Symbol, ...] = ()
    exists_when: tuple[sp.Basic, ...] | None = None
    monics: tuple[Monic, ...] | None = None
    stable_when: tuple[sp.Basic, ...] | None = None
    notes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """Such as "disease-free" or "endemic"."""
        return face_name(self.record.process, self.present)

    @property
    def kind(self) -> Kind:
        """Whether it is a "closed form" or an "implicit equation"."""
        return "implicit equation" if self.equations else "closed form"

    @property
    def eigenvalues(self) -> tuple[sp.Expr, ...]:
        """The eigenvalues that are rational in the parameters."""
        return Spectrum.of(self.record, self.monics or ()).eigenvalues

    def _existence(self) -> object:
        if self.exists_when is None:
            return "not derived; each real solution with no negative count is an equilibrium"
        if any(not is_small(relation, 200) or relation.has(sp.Abs) for relation in self.exists_when):
            return "the counts are real and none is negative; exists_when has this written out"
        return self.exists_when

    def finding(self) -> Finding:
        state = self.steps or self.state
        given = {y: x for y, x in state.items() if y != x and (x != 0 or " " not in y.name)}
        shown = {y: x for y, x in given.items() if is_small(x, 70) or y in list(self.steps)[:1]}
        entries: dict[str, object] = {"equation": self.equations, "state": shown, "where": self.where}
        entries |= {"free": self.free, "exists when": self._existence()}
        entries |= Spectrum.of(self.record, self.monics or ()).entries()
        if self.stable_when is not None:
            label = "other directions decay when" if (0,) in (self.monics or ()) else "stable when"
            entries[label] = in_words(self.stable_when)
        entries = {label: value for label, value in entries.items() if value not in ((), {})}
        notes = list(self.notes)
        if long := [str(y) for y in given if y not in shown]:
            notes.append(f"Too long to print: {', '.join(long)}. System.equilibria() has them.")
        title = self.name[0].upper() + self.name[1:] + ", a continuum" * bool(self.free)
        return Finding("equilibrium", title, self.kind, entries, (), tuple(notes), equations=self.record)


class EquilibriumFormulas(Results[EquilibriumFormula]):
    """Equilibria as formulas. `unsolved` has each face that has none, with the reason."""

    unsolved: Mapping[Face, str]
    key, title, kinds = "equilibria", "Equilibria", ("implicit equation", "closed form", "none")
