"""Equations restricted to a face, for algebra: what is absent is 0, and so is a closure's 0/0."""

import functools
from collections.abc import Collection
from dataclasses import replace

import sympy as sp

from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.analysis.conservation_laws import solve_laws, with_laws
from netepi_sym.analysis.equilibria.invariant_sets import Face, FaceLattice, without
from netepi_sym.analysis.vector_field import formulas_used
from netepi_sym.equations import Equations, Recurrence
from netepi_sym.equations.passes.rewrite import eliminate, inline, rewrite


def is_scalar(equations: Equations) -> bool:
    """Whether the right-hand sides are formulas in single numbers, with no sum over an index."""
    used = equations.reach([*equations.rates, *equations.rates.values()])
    return not any(equations.space(symbol) for symbol in used)


def require_scalar(equations: Equations) -> None:
    """Give up a formula for equations that have an index."""
    if not is_scalar(equations):
        raise NoClosedFormError("the equations hold sums over an index")


def on_laws(equations: Equations, keep: Collection[sp.Symbol] = ()) -> Equations:
    """The equations less the unknowns that their identities determine, with all names written out."""
    return inline(eliminate(equations, solve_laws(equations, equations.identities, keep.__contains__)[0]))


def restricted(equations: Equations, zeros: Collection[sp.Symbol]) -> Equations:
    """The equations and identities of the unknowns that remain when some symbols are 0."""
    vanish = functools.partial(without, zeros=zeros)
    equations, present = rewrite(equations, vanish), [y for y in equations.rates if y not in zeros]
    rates, starts = ({y: part[y] for y in present} for part in (equations.rates, equations.starts))
    laws = (replace(law, left=vanish(law.left), right=vanish(law.right)) for law in equations.identities)
    kept = tuple(law for law in laws if law.left != law.right)
    return replace(equations, rates=rates, starts=starts, identities=kept)


class FacedEquations(FaceLattice):
    """Equations with their invariant faces, perhaps with some parameters set to 0.

    Attributes:
        equations: the equations, whose identities are the conservation laws that hold at all parameters.
    """

    def __init__(self, equations: Equations, vanishing: Collection[sp.Symbol] = ()) -> None:
        zeros = dict.fromkeys(vanishing, sp.S.Zero)
        super().__init__(equations.process, zeros)
        self.equations = rewrite(with_laws(equations), lambda expr: expr.xreplace(zeros))

    def absent(self, face: Face) -> list[sp.Symbol]:
        """The unknowns and definitions that are 0 on a face."""
        equations = self.equations
        zeros = [y for y in equations.rates if not face.issuperset(equations.variables[y].states)]
        for symbol, made in equations.definitions.items():
            zeros += [symbol] * (not isinstance(made, Recurrence) and without(made.expr, zeros) == 0)
        return zeros

    def on(self, face: Face) -> Equations:
        """The equations of the unknowns that are present on a face."""
        return restricted(self.equations, set(self.absent(face)))

    def require_smooth(self, face: Face, preamble: str = "") -> None:
        """Give up a formula if what is 0 on a face is divided by, or under a root or a logarithm."""
        zeros, parts = self.absent(face), formulas_used(self.equations).atoms(sp.Pow, sp.log)
        risky = {x.args[0] for x in parts if not (x.is_Pow and x.exp.is_Integer and x.exp > 0)}
        if any(without(base, zeros) in (0, sp.nan, sp.zoo) for base in risky):
            raise NoClosedFormError(f"{preamble}the closure is 0/0 there, or has no derivative")
