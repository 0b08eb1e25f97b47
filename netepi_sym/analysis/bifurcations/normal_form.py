"""The transcritical point of the untouched population, and on which side the new branch lies."""

from dataclasses import replace

import sympy as sp

from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.algebra.linear_systems import determinant, null_space
from netepi_sym.algebra.polynomials import factored
from netepi_sym.algebra.signs import Region
from netepi_sym.algebra.simplify import low_degree_roots, neat
from netepi_sym.analysis.equilibria.closed_forms import reduced_jacobian
from netepi_sym.analysis.equilibria.formula_records import EquilibriumFormula
from netepi_sym.analysis.equilibria.invariant_sets import Face
from netepi_sym.analysis.equilibria.restriction import FacedEquations
from netepi_sym.analysis.equilibria.self_consistency import expansion
from netepi_sym.analysis.findings.finding import Finding
from netepi_sym.analysis.result_types import Result
from netepi_sym.equations import Equations, Unit
from netepi_sym.equations.passes.differentiate import derivative
from netepi_sym.equations.symbol_values import fresh


class Transcritical(Result):
    """Where some states start to invade.

    Attributes:
        backward_when: relations under which the new branch starts where they still cannot:
            () for always, (False,) for never.
        coefficients: a and b of the normal form dx/dt = b·(parameter − value)·x + a·x², where x is
            their share of the nodes. None in a family with degree classes.
        least_degree: the mean degree is taken to be above this.
    """

    record: Equations
    invaders: tuple[str, ...]
    parameter: sp.Symbol
    value: sp.Expr
    backward_when: tuple[sp.Basic, ...]
    coefficients: tuple[sp.Expr, sp.Expr] | None = None
    least_degree: int = 1
    kind = "transcritical"

    @property
    def direction(self) -> str | None:
        """Whether it is "forward" or "backward"; None if that depends on the parameters."""
        return {(): "backward", (sp.false,): "forward"}.get(self.backward_when)

    def finding(self) -> Finding:
        entries: dict[str, object] = {"at": sp.Eq(self.parameter, self.value, evaluate=False)}
        note = "From the slope of the self-consistency equation at the threshold."
        if self.coefficients:
            x, a, b = (fresh(self.record, name) for name in ("x", "a_2", "a_1"))
            excess = self.parameter - fresh(self.record, f"{self.parameter}_c")
            entries["normal form dx/dt"] = b * excess * x + a * x**2
            entries["where"] = dict(zip((a, b), self.coefficients, strict=True))
            note = f"x is the share of nodes in {', '.join(self.invaders)}, on the centre manifold."
        entries |= {"direction": self.direction} if self.direction else {"backward when": self.backward_when}
        title = f"Transcritical point for {', '.join(self.invaders)}"
        assumed = (f"the mean degree is above {self.least_degree}.",) * (self.least_degree > 1)
        return Finding(self.kind, title, "closed form", entries, assumed, (note,), equations=self.record)


def by_normal_form(
    system: FacedEquations, rest: EquilibriumFormula, carriers: Face, parameter: sp.Symbol
) -> Transcritical:
    """The normal form on the centre manifold, by projection onto the null vectors of the Jacobian.

    In epidemiology this is known as the method of Castillo-Chavez and Song.
    """
    reduced, general = reduced_jacobian(system, rest.present)
    unknowns, matrix = list(reduced.rates), general.xreplace(rest.state).applyfunc(factored)
    states = tuple(x for x in reduced.process.states if x in carriers)
    own = [i for i, y in enumerate(unknowns) if carriers & {*reduced.variables[y].states}]
    value = _critical(determinant(matrix[own, own]), parameter, Region.of(reduced))
    right, left = (_null_vector(side.xreplace({parameter: value})) for side in (matrix, matrix.T))

    def along(expr: sp.Expr) -> sp.Expr:
        return sp.Add(*(derivative(expr, y) * v for y, v in zip(unknowns, right, strict=True)))

    share = factored(along(sp.Add(*(reduced.outputs[Unit((state,))] for state in states))) / sp.Symbol("N"))
    if (overlap := factored(left.dot(right))) == 0 or share == 0:
        raise NoClosedFormError("0 is a repeated eigenvalue there, so the point is degenerate")
    bend = general.applyfunc(along).xreplace(rest.state) / (2 * share)
    shift = matrix.applyfunc(lambda entry: derivative(entry, parameter))
    a, b = (factored(left.dot(x.xreplace({parameter: value}) * right) / overlap) for x in (bend, shift))
    if a == 0:
        raise NoClosedFormError("the quadratic term of the normal form is 0, so the point is degenerate")
    return _directed(Transcritical(reduced, states, parameter, value, (), (neat(a), neat(b))), a)


def _directed(point: Transcritical, bend: sp.Expr) -> Transcritical:
    """The point, backward where `bend` is positive. Sparse networks are left out if that settles it."""
    found = []
    for degree in (1, 2):
        region = Region.of(point.record, degree)
        backward = region.given(region.doubtful(factored(point.value))).conditions([bend])
        found.append(replace(point, backward_when=backward, least_degree=degree))
    return next((candidate for candidate in found if candidate.direction), found[0])


def _critical(condition: sp.Expr, parameter: sp.Symbol, region: Region) -> sp.Expr:
    """The one value of a parameter that can make a product 0."""
    bases = (factor.as_base_exp() for factor in sp.Mul.make_args(condition))
    found = [base for base, power in bases if power > 0 and base.has(parameter) and region.sign(base) is None]
    if not found:
        raise NoClosedFormError(f"no value of {parameter} changes whether a tiny seed grows")
    if len(found) > 1 or len(roots := low_degree_roots(found[0], parameter)) != 1:
        raise NoClosedFormError(f"the threshold is not one rational formula for {parameter}")
    return roots[0]


def _null_vector(matrix: sp.Matrix) -> sp.Matrix:
    """The one null vector, scaled so that its simplest entry is 1."""
    if len(basis := null_space(matrix)) != 1:
        raise NoClosedFormError("more than one eigenvalue is 0 there, so the point is degenerate")
    simplest = min((entry for entry in basis[0] if entry != 0), key=sp.count_ops)
    return basis[0].applyfunc(lambda entry: factored(entry / simplest))


def by_self_consistency(branch: EquilibriumFormula, carriers: Face, parameter: sp.Symbol) -> Transcritical:
    """Expand the branch's one equation about 0. The parameter must be one that speeds the invasion."""
    record, gap, slope = expansion(branch, sp.S.Zero)
    value = _critical(gap, parameter, Region.of(record))
    slope = factored((slope / derivative(gap, parameter)).xreplace({parameter: value}))
    if slope == 0:
        raise NoClosedFormError("the branch leaves the threshold without a slope, so the point is degenerate")
    states = tuple(x for x in record.process.states if x in carriers)
    return _directed(Transcritical(record, states, parameter, value, ()), slope)
