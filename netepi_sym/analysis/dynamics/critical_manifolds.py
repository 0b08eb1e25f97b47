"""One part of a critical manifold: where it attracts, and the slow flow on it."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import sympy as sp

from netepi_sym.algebra import routh_hurwitz
from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.algebra.linear_systems import solve_linear
from netepi_sym.algebra.polynomials import factored
from netepi_sym.algebra.signs import Region, balanced
from netepi_sym.algebra.simplify import neat
from netepi_sym.analysis.conservation_laws import with_laws
from netepi_sym.analysis.equilibria.formula_records import EquilibriumFormula, Spectrum, in_words
from netepi_sym.analysis.equilibria.invariant_sets import Face, FaceLattice, without
from netepi_sym.analysis.equilibria.restriction import FacedEquations, is_scalar, on_laws, restricted
from netepi_sym.analysis.findings.finding import Finding
from netepi_sym.analysis.result_types import Result
from netepi_sym.equations import Equations, Let
from netepi_sym.equations.passes.differentiate import derivative
from netepi_sym.equations.passes.rewrite import inline, rewrite
from netepi_sym.rules import TIME


class Manifold(Result):
    """A continuum of equilibria of the layer system.

    Attributes:
        equations: the counts that the fast flow settles; the laws then give the others in `state`.
        spectrum: the eigenvalues that are not 0; None if they have no formula.
        attracting: the relations under which they all decay: () for everywhere.
        boundary: where one of those relations fails.
        slow_flow: the coordinates' rates of change in the slow time ε·t.
    """

    record: Equations
    name: str
    equations: Mapping[sp.Symbol, sp.Expr]
    state: Mapping[sp.Symbol, sp.Expr]
    slow_flow: Mapping[sp.Symbol, sp.Expr]
    spectrum: Spectrum | None = None
    attracting: tuple[sp.Basic, ...] = ()
    boundary: tuple[sp.Eq, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def coordinates(self) -> tuple[sp.Symbol, ...]:
        """The slow unknowns, in which everything else is written."""
        return tuple(self.slow_flow)

    @property
    def eigenvalues(self) -> tuple[sp.Expr, ...]:
        """The nonzero eigenvalues that are rational."""
        return self.spectrum.eigenvalues if self.spectrum else ()

    def finding(self) -> Finding:
        entries: dict[str, object] = {"equations": self.equations, "coordinates": self.coordinates}
        if self.spectrum:
            entries |= self.spectrum.entries("nonzero eigenvalues")
            entries["attracting when"] = in_words(self.attracting)
        entries |= {"stops attracting at": self.boundary} if self.boundary else {}
        entries["slow flow, in the time ε·t"] = derivatives(self.slow_flow)
        title = f"Critical manifold, {self.name}"
        return Finding("manifold", title, "closed form", entries, notes=self.notes, equations=self.record)


def derivatives(rates: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Expr, sp.Expr]:
    """Right-hand sides, by the derivatives that they are."""
    return {sp.Derivative(y, TIME, evaluate=False): rate for y, rate in rates.items()}


class Layer(FacedEquations):
    """The layer system: some equations at ε = 0, where each small parameter p is read as ε·p.

    Attributes:
        epsilon: ε, under a name that a solver can take as a parameter.
        scaled: the whole equations, with ε in them.
    """

    def __init__(self, equations: Equations, small: Collection[sp.Symbol]) -> None:
        super().__init__(equations, small)
        taken = {*equations.parameters(), *equations.variables}
        names = (sp.Symbol(f"epsilon{number or ''}") for number in range(len(taken) + 1))
        self.epsilon = next(name for name in names if name not in taken)
        scaling = {parameter: self.epsilon * parameter for parameter in small}
        self.scaled = rewrite(with_laws(equations), lambda x: x.xreplace(scaling))

    def first_order(self, rate: sp.Expr, face: Face) -> sp.Expr:
        """The coefficient of ε in a scaled right-hand side, on a face."""
        return without(derivative(rate, self.epsilon).xreplace({self.epsilon: sp.S.Zero}), self.absent(face))


def manifold(layer: Layer, item: EquilibriumFormula) -> Manifold:
    """Describe a continuum of the layer system."""
    if item.equations:
        raise NoClosedFormError("it is known only implicitly")
    unknowns = on_laws(layer.equations, [*layer.absent(item.present), *item.free]).rates
    by_laws = layer.equations.rates.keys() - unknowns.keys()
    settled = {y: x for y, x in item.state.items() if y not in item.free and (x == 0 or y not in by_laws)}
    flow = (_slow_flow if is_scalar(layer.equations) else _resting_flow)(layer, item)
    if any(rate.has(sp.nan, sp.zoo, sp.oo, -sp.oo) for rate in flow.values()):
        raise NoClosedFormError("the equations have no expansion in ε there")
    found = Manifold(layer.equations, item.name, settled, item.state, flow)
    try:
        monics = _nonzero_factors(layer, item)
    except NoClosedFormError as error:
        return replace(found, notes=(f"No formula for its eigenvalues was found: {error}.",))
    attracting = Region.of(layer.equations).conditions(x for m in monics for x in routh_hurwitz.positives(m))
    boundary = tuple(balanced(x.gts - x.lts, sp.Eq) for x in attracting if x != sp.false)
    spectrum = Spectrum.of(layer.equations, monics)
    return replace(found, spectrum=spectrum, attracting=attracting, boundary=boundary)


def _nonzero_factors(layer: FacedEquations, item: EquilibriumFormula) -> list[routh_hurwitz.Monic]:
    """The factors of the characteristic polynomial, other than λ, before the laws remove any unknown."""
    layer.require_smooth(item.present)
    equations = inline(layer.equations)
    if is_scalar(equations):
        monics = routh_hurwitz.factors(routh_hurwitz.jacobian(equations.rates).xreplace(item.state))
        return [monic for monic in monics if monic != (0,)]
    absent = layer.absent(item.present)
    rates = {y: rate for y, rate in equations.rates.items() if y in absent}
    # With classes, the eigenvalues are those of each class, if no sum over the absent states feeds back.
    slopes = (derivative(rate, x) for rate in rates.values() for x in absent if x not in rates)
    if any(without(slope, absent) != 0 for slope in slopes) or any(layer.on(item.present).rates.values()):
        raise NoClosedFormError("a sum ties the classes together")
    return routh_hurwitz.factors(routh_hurwitz.jacobian(rates).applyfunc(lambda x: without(x, absent)))


def _slow_flow(layer: Layer, item: EquilibriumFormula) -> dict[sp.Symbol, sp.Expr]:
    """The terms of first order, projected onto the manifold along the fast directions (Fenichel)."""
    slow, rates = list(item.free), on_laws(layer.scaled, [*item.free, *layer.absent(item.present)]).rates
    if not set(slow) <= rates.keys():
        raise NoClosedFormError("the laws fix one of its coordinates")
    fast = [y for y in rates if y not in slow]
    push = {y: factored(layer.first_order(rates[y], item.present).xreplace(item.state)) for y in rates}
    # The manifold is a graph over the slow unknowns, with this slope. A push splits along and across it.
    tilt = sp.Matrix(len(fast), len(slow), [derivative(item.state[y], x) for y in fast for x in slow])
    along = sp.Matrix([push[y] for y in slow])
    across = (sp.Matrix(len(fast), 1, [push[y] for y in fast]) - tilt * along).applyfunc(factored)
    if not across.is_zero_matrix:
        layer.require_smooth(item.present, "the small terms push off it, and ")
        unperturbed = {y: rates[y].xreplace({layer.epsilon: sp.S.Zero}) for y in [*slow, *fast]}
        columns = routh_hurwitz.jacobian(unperturbed)[:, len(slow) :].xreplace(item.state)
        on_slow, on_fast = columns[: len(slow), :], columns[len(slow) :, :]
        if (offset := solve_linear(on_fast - tilt * on_slow, list(across))) is None:
            raise NoClosedFormError("it is nowhere normally hyperbolic")
        along -= on_slow * offset
    return {y: neat(rate) for y, rate in zip(slow, along, strict=True)}


def _resting_flow(layer: Layer, item: EquilibriumFormula) -> dict[sp.Symbol, sp.Expr]:
    """With classes: the terms of first order, where the layer is at rest on a face that they do not leave."""
    face, whole = item.present, restricted(layer.scaled, layer.absent(item.present))
    if any(layer.on(face).rates.values()) or FaceLattice(layer.process, {}).close(face) != face:
        raise NoClosedFormError("the fast and slow steps mix within each class")
    if any(made.expr.has(layer.epsilon) for made in whole.definitions.values() if not isinstance(made, Let)):
        raise NoClosedFormError("a small parameter is inside a sum")
    return {y: neat(layer.first_order(rate, face)) for y, rate in on_laws(whole).rates.items()}
