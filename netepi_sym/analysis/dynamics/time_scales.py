"""Splitting equations into fast and slow parts when some parameters are small."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Generic, TypeVar

import sympy as sp

from netepi_sym.algebra.budget import Budget, OverBudgetError
from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.algebra.polynomials import expanded
from netepi_sym.algebra.simplify import gathered
from netepi_sym.analysis.dynamics.critical_manifolds import Layer, Manifold, derivatives, manifold
from netepi_sym.analysis.equilibria.closed_forms import reason, solve_faces
from netepi_sym.analysis.equilibria.formula_records import GENERIC
from netepi_sym.analysis.findings.finding import Finding
from netepi_sym.analysis.reduction import as_names, named_unknowns, reduce
from netepi_sym.analysis.result_types import Result
from netepi_sym.analysis.vector_field import autonomous, substitution
from netepi_sym.arguments import Names
from netepi_sym.equations import Builder, Equations, Label, Let
from netepi_sym.errors import InputError, NotApplicableError, choices

Handle = TypeVar("Handle")


class FastSlow(Result, Generic[Handle]):
    """The equations with each `small` parameter p read as ε·p.

    Attributes:
        layer_record: the equations at ε = 0.
        manifolds: the layer's continua of equilibria, which together are the critical manifold.
        rescaled_record: the reduced equations with ε in them, and with each unknown y that was named
            replaced by ε times a new unknown; None if none was named.
        handle: makes a System of either.
    """

    small: tuple[sp.Symbol, ...]
    epsilon: sp.Symbol
    layer_record: Equations
    manifolds: tuple[Manifold, ...]
    rescaled_record: Equations | None
    assumptions: tuple[str, ...]
    notes: tuple[str, ...]
    handle: Callable[[Equations], Handle]
    key, title = "fast_slow", "Fast-slow splitting"

    @property
    def layer(self) -> Handle:
        """The layer system, to print, analyse and solve."""
        return self.handle(self.layer_record)

    @property
    def rescaled(self) -> Handle | None:
        """The rescaled system, which has ε as a parameter."""
        return self.handle(self.rescaled_record) if self.rescaled_record else None

    def finding(self) -> Finding:
        parts = [_system("layer", "Layer system, at ε = 0", self.layer_record)]
        parts += [item.finding() for item in self.manifolds]
        if self.rescaled_record:
            parts.append(_system("rescaled", "Rescaled system", self.rescaled_record))
        entries = {"small": [self.epsilon * symbol for symbol in self.small]}
        return Finding(self.key, self.title, "closed form", entries, self.assumptions, self.notes, (*parts,))


def _system(key: str, title: str, equations: Equations) -> Finding:
    entries: dict[str, object] = {"equations": derivatives(equations.rates)}
    new = {y for y in equations.rates if isinstance(equations.variables[y].label, Label)}
    lets = {y: made.expr for y, made in equations.definitions.items() if isinstance(made, Let)}
    if where := [sp.Eq(y, x, evaluate=False) for y, x in lets.items() if x.is_Mul and x.free_symbols & new]:
        entries["where"] = where
    return Finding(key, title, "closed form", entries, equations=equations)


def fast_slow(
    equations: Equations, small: Names, rescale: Names, budget: Budget, handle: Callable[[Equations], Handle]
) -> FastSlow[Handle]:
    """The layer system, its critical manifold and the slow flow on that."""
    if equations.step is not None:
        raise NotApplicableError("A fast-slow splitting is for continuous time. Leave out the step.")
    assumed, equations = (GENERIC, *substitution(equations)), autonomous(equations)
    symbols, chosen = _small_parameters(equations, small), named_unknowns(equations, rescale, "rescale")
    layer = Layer(equations, symbols)
    found, unsolved, _ = solve_faces(layer, budget, 0.5)
    notes = [
        f"No formula was found for the layer's equilibria with {', '.join(sorted(face))}: {why}."
        for face, why in unsolved.items()
    ]
    manifolds = []
    for item in (item for item in found if item.free):
        try:
            manifolds.append(budget.run(functools.partial(manifold, layer, item), 0.8))
        except (NoClosedFormError, OverBudgetError) as error:
            notes.append(f"No formula was found for the {item.name} critical manifold: {reason(error)}.")
    if not manifolds and not notes:
        notes.append(
            "The layer's equilibria that were found are isolated, so they form no critical manifold, and "
            "the small parameters only shift them. Name others, or use the layer system as it is."
        )
    rescaled = _rescaled(reduce(layer.scaled, chosen), chosen, layer.epsilon) if chosen else None
    record = replace(layer.equations, defaults=dict.fromkeys(symbols, sp.S.Zero) | dict(equations.defaults))
    return FastSlow(symbols, layer.epsilon, record, (*manifolds,), rescaled, assumed, (*notes,), handle)


def _small_parameters(equations: Equations, small: Names) -> tuple[sp.Symbol, ...]:
    """The parameters named, and those whose defaults vanish with them."""
    known, names = [symbol.name for symbol in equations.parameters()], as_names(small)
    for name in names or [""]:
        if name not in known:
            raise InputError(f"There is no parameter {name!r} to make small. {choices(name, known)}")
    zeros = dict.fromkeys(map(sp.Symbol, names), sp.S.Zero)
    for symbol, default in equations.defaults.items():
        zeros |= {symbol: sp.S.Zero} if default != 0 and default.xreplace(zeros) == 0 else {}
    for rule in equations.process.transitions:
        if rule.rate.xreplace(zeros).has(sp.zoo, sp.nan):
            raise InputError(
                f"The rate of {rule.source} -> {rule.target} has no limit as {', '.join(names)} goes to 0. "
                "Name the rates of the slow steps."
            )
    return tuple(zeros)


def _rescaled(equations: Equations, chosen: list[sp.Symbol], epsilon: sp.Symbol) -> Equations:
    """The equations with each chosen unknown y replaced by ε·u."""
    if lost := [y for y in chosen if y not in equations.rates]:
        raise InputError(
            f"Cannot rescale {lost[0]} with the others: the laws fix it once they are known. Leave it out."
        )
    builder = Builder(equations)
    new = {y: y for y in (None, *equations.variables)}
    for y in chosen:
        variable = equations.variables[y]
        new[y] = builder.declare(replace(variable, label=Label("u", variable.states)))
        builder.definitions[y] = Let(epsilon * new[y])
    values, unit = {y: epsilon * new[y] for y in chosen}, {y: epsilon if y in chosen else 1 for y in new}
    rates = {new[y]: expanded(rate.xreplace(values) / unit[y]) for y, rate in equations.rates.items()}
    builder.rates = {y: gathered(rate, builder.variables) for y, rate in rates.items()}
    builder.starts = {new[y]: start / unit[y] for y, start in equations.starts.items()}
    for i, flow in enumerate(equations.flows):
        flow = replace(flow, amount=flow.amount / unit[flow.source], arrival=flow.arrival / unit[flow.target])
        builder.flows[i] = replace(flow, source=new[flow.source], target=new[flow.target])
    return builder.finish()
