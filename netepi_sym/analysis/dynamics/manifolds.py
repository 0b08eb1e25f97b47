"""One part of a critical manifold: where it attracts, and the slow flow on it."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from netepi_sym.algebra import routh_hurwitz
from netepi_sym.algebra.brevity import neat
from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.algebra.polynomials import factored
from netepi_sym.algebra.signs import Region, balanced
from netepi_sym.analysis.equilibria.formula_records import EquilibriumFormula
from netepi_sym.analysis.equilibria.restriction import NOT_SMOOTH, Stage, is_scalar, on_laws, without
from netepi_sym.analysis.equilibria.results import Result
from netepi_sym.analysis.findings.finding import Finding
from netepi_sym.equations import Equations, Let
from netepi_sym.equations.passes.differentiate import derivative
from netepi_sym.equations.passes.rewrite import inline
from netepi_sym.rules import TIME


@dataclass(frozen=True, eq=False, repr=False)
class Manifold(Result):
    """A continuum of equilibria of the layer system.

    Attributes:
        equations: the counts that the fast flow settles; the laws then give the others in `state`.
        coordinates: the slow unknowns, in which everything else is written.
        spectrum: the eigenvalues that are not 0; None if they have no formula.
        attracting: the relations under which they all decay: () for everywhere.
        boundary: where one of those relations fails.
        slow_flow: the coordinates' rates of change in the slow time ε·t.
    """

    record: Equations
    name: str
    equations: Mapping[sp.Symbol, sp.Expr]
    state: Mapping[sp.Symbol, sp.Expr]
    coordinates: tuple[sp.Symbol, ...]
    spectrum: routh_hurwitz.Spectrum | None
    attracting: tuple[sp.Basic, ...]
    boundary: tuple[sp.Eq, ...]
    slow_flow: Mapping[sp.Symbol, sp.Expr]
    notes: tuple[str, ...]

    @property
    def eigenvalues(self) -> tuple[sp.Expr, ...]:
        """The nonzero eigenvalues that are rational."""
        return self.spectrum.eigenvalues if self.spectrum else ()

    def finding(self) -> Finding:
        entries: dict[str, object] = {"equations": self.equations, "coordinates": self.coordinates}
        if self.spectrum:
            entries |= self.spectrum.entries("nonzero eigenvalues")
            entries["attracting when"] = {(): "always", (sp.false,): "never"}.get(
                self.attracting, self.attracting
            )
        entries |= {"stops attracting at": self.boundary} if self.boundary else {}
        entries["slow flow, in the time ε·t"] = derivatives(self.slow_flow)
        title = f"Critical manifold, {self.name}"
        return Finding("manifold", title, "closed form", entries, notes=self.notes, equations=self.record)


def derivatives(rates: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Expr, sp.Expr]:
    """Right-hand sides, by the derivatives that they are."""
    return {sp.Derivative(y, TIME, evaluate=False): rate for y, rate in rates.items()}


def manifold(stage: Stage, scaled: Equations, epsilon: sp.Symbol, item: EquilibriumFormula) -> Manifold:
    """Describe a continuum of the layer `stage`. `scaled` is the whole system, with ε in it."""
    if item.equations:
        raise NoClosedFormError("it is known only implicitly")
    absent, notes = stage.absent(item.present), []
    by_laws = (
        stage.equations.rates.keys()
        - on_laws(stage.equations, stage.laws, [*absent, *item.free]).rates.keys()
    )
    settled = {y: x for y, x in item.state.items() if y not in item.free and (x == 0 or y not in by_laws)}
    spectrum = None
    attracting: tuple[sp.Basic, ...] = ()
    try:
        monics = _nonzero_factors(stage, item)
        attracting = Region.of(stage.equations).conditions(
            x for monic in monics for x in routh_hurwitz.positives(monic)
        )
        spectrum = routh_hurwitz.Spectrum.of(stage.equations, monics)
    except NoClosedFormError as error:
        notes.append(f"No formula for its eigenvalues was found: {error}.")
    boundary = tuple(balanced(x.gts - x.lts, sp.Eq) for x in attracting if x != sp.false)
    flow = (_slow_flow if is_scalar(stage.equations) else _resting_flow)(stage, scaled, epsilon, item)
    if any(rate.has(sp.nan, sp.zoo, sp.oo, -sp.oo) for rate in flow.values()):
        raise NoClosedFormError("the equations have no expansion in ε there")
    return Manifold(
        stage.equations,
        item.name,
        settled,
        item.state,
        tuple(flow),
        spectrum,
        attracting,
        boundary,
        flow,
        tuple(notes),
    )


def _nonzero_factors(stage: Stage, item: EquilibriumFormula) -> list[routh_hurwitz.Monic]:
    """From the equations as derived, before the laws remove any."""
    if not stage.is_smooth(item.present):
        raise NoClosedFormError(NOT_SMOOTH)
    equations = inline(stage.equations)
    if is_scalar(equations):
        monics = routh_hurwitz.factors(routh_hurwitz.jacobian(equations.rates).xreplace(item.state))
        return [monic for monic in monics if monic != (0,)]
    absent = stage.absent(item.present)
    rates = {y: rate for y, rate in equations.rates.items() if y in absent}
    pooled = [
        x
        for x in absent
        if x not in rates and any(without(derivative(r, x), absent) != 0 for r in rates.values())
    ]
    if pooled or any(stage.on(item.present).rates.values()):
        raise NoClosedFormError("a sum ties the classes together")
    return routh_hurwitz.factors(
        routh_hurwitz.jacobian(rates).applyfunc(lambda entry: without(entry, absent))
    )


def _first_order(rate: sp.Expr, epsilon: sp.Symbol) -> sp.Expr:
    return derivative(rate, epsilon).xreplace({epsilon: sp.S.Zero})


def _slow_flow(
    stage: Stage, scaled: Equations, epsilon: sp.Symbol, item: EquilibriumFormula
) -> dict[sp.Symbol, sp.Expr]:
    """The terms of first order, projected onto the manifold along the fast directions (Fenichel)."""
    absent, slow = stage.absent(item.present), list(item.free)
    rates = on_laws(scaled, stage.laws, [*slow, *absent]).rates
    if not set(slow) <= rates.keys():
        raise NoClosedFormError("the laws fix one of its coordinates")
    fast = [y for y in rates if y not in slow]
    push = {
        y: factored(without(_first_order(rate, epsilon), absent).xreplace(item.state))
        for y, rate in rates.items()
    }
    tilt = sp.Matrix(len(fast), len(slow), [derivative(item.state[y], x) for y in fast for x in slow])
    along = sp.Matrix([push[y] for y in slow])
    across = (sp.Matrix(len(fast), 1, [push[y] for y in fast]) - tilt * along).applyfunc(factored)
    if not across.is_zero_matrix:
        if not stage.is_smooth(item.present):
            raise NoClosedFormError(f"the small terms push off it, and {NOT_SMOOTH}")
        layer = {y: rates[y].xreplace({epsilon: sp.S.Zero}) for y in [*slow, *fast]}
        columns = routh_hurwitz.jacobian(layer)[:, len(slow) :].xreplace(item.state)
        along -= columns[: len(slow), :] * _solved(
            columns[len(slow) :, :] - tilt * columns[: len(slow), :], across
        )
    return {y: neat(rate) for y, rate in zip(slow, along, strict=True)}


def _solved(matrix: sp.Matrix, right: sp.Matrix) -> sp.Matrix:
    both = DomainMatrix.from_Matrix(matrix.row_join(right).applyfunc(factored), field=True, composite=True)
    reduced, pivots = both.rref()
    if pivots != tuple(range(matrix.rows)):
        raise NoClosedFormError("it is nowhere normally hyperbolic")
    return reduced.to_Matrix()[:, -1]


def _resting_flow(
    stage: Stage, scaled: Equations, epsilon: sp.Symbol, item: EquilibriumFormula
) -> dict[sp.Symbol, sp.Expr]:
    """With classes: the terms of first order, where the layer is at rest on a face that they do not leave."""
    absent = stage.absent(item.present)
    if any(stage.on(item.present).rates.values()) or Stage.of(scaled).close(item.present) != item.present:
        raise NoClosedFormError("the fast and slow steps mix within each class")
    whole = Stage(scaled, stage.rules, stage.laws).on(item.present)
    if any(made.expr.has(epsilon) for made in whole.definitions.values() if not isinstance(made, Let)):
        raise NoClosedFormError("a small parameter is inside a sum")
    rates = on_laws(whole, whole.identities).rates
    return {y: neat(without(_first_order(rate, epsilon), absent)) for y, rate in rates.items()}
