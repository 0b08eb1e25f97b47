"""Closing a hierarchy: each open term becomes a definition that holds the closure's formula."""

import functools
import os
from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from netepi_sym import limits
from netepi_sym.closures import terms
from netepi_sym.closures.count_formulas import Formulas
from netepi_sym.closures.language import OWN, Closure
from netepi_sym.closures.matching import UnclosedError
from netepi_sym.closures.python_functions import FunctionClosure
from netepi_sym.closures.tracked_counts import Layout
from netepi_sym.equations import Builder, Equations, Label, Let, Space, Unit, Variable
from netepi_sym.errors import NotApplicableError
from netepi_sym.families import FAMILIES, Hierarchy, derive

Source = str | os.PathLike[str] | Closure | Callable[..., object] | None
"""A closure as users give it: a name, a path, text, a result or a function. None is the family's own."""


def close(hierarchy: Hierarchy, source: Source = None) -> Equations:
    """Close a hierarchy's equations. None or "default" asks for the family's own closure."""
    equations = hierarchy.equations
    if variant := variant_of(hierarchy, source):
        return replace(derive(equations.process, equations.family, variant).equations, closure=variant)
    if _is_own(source):
        return equations
    formulas = formulas_of(hierarchy, source)
    return closed_by(formulas) if hierarchy.open else equations


def variant_of(hierarchy: Hierarchy, source: Source) -> str | None:
    """The name of a closure that is part of the family's derivation, such as excess-degree."""
    for name, family in FAMILIES.items():
        if isinstance(source, str) and source in family.variants:
            if name != hierarchy.equations.family:
                raise NotApplicableError(f"{source} is a closure of {name}. Use that family.")
            return source
    return None


def formulas_of(hierarchy: Hierarchy, source: Source) -> Formulas:
    """A closure's formulas for a hierarchy."""
    family = hierarchy.equations.family
    if not callable(source):
        source = Closure.read(OWN if _is_own(source) or source is None else source)
    if FAMILIES[family].closed:
        raise NotApplicableError(f"{family} has no open terms, so it takes no closure. Use another family.")
    layout = Layout(hierarchy)
    return Formulas(FunctionClosure(source, layout) if callable(source) else source, layout)


def closed_by(formulas: Formulas) -> Equations:
    """The equations with every open term that they need closed."""
    binder = _Binder(formulas)
    for unit in formulas.layout.needed():
        binder.close(unit)
    return replace(binder.builder.finish(), closure=formulas.closure.label)


def _is_own(source: Source) -> bool:
    return source is None or (isinstance(source, str) and source == "default")


class _Binder:
    """Turns formulas into definitions. A formula may use any count that is tracked or itself closed."""

    def __init__(self, formulas: Formulas) -> None:
        self._formulas, self._layout = formulas, formulas.layout
        self.builder = Builder(self._layout.equations)
        self._closed: dict[Unit, sp.Symbol] = {}
        self._closing: list[Unit] = []
        for name, statement in formulas.closure.assignments.items():
            if (symbol := sp.Symbol(name)) in formulas.defaults:
                for used in [symbol, *terms.parameters(formulas.defaults[symbol])]:
                    self._declare(used, functools.partial(statement.line.error, 0))
        self.builder.defaults = {name: self._bind(value) for name, value in formulas.defaults.items()}

    def close(self, unit: Unit) -> sp.Symbol:
        """The symbol of a count, defined by its formula."""
        if unit.graph:
            unit = next((x for x in unit.readings() if x in self._layout.open or x in self._closed), unit)
        if unit in self._closing:
            loop = " → ".join(str(self._layout.outward(x)) for x in [*self._closing, unit])
            raise self._error(f"the closure goes in a circle ({loop}). Close each count with smaller ones.")
        if unit not in self._closed:
            formula = self._formulas(unit)
            self._closing.append(unit)
            limits.enforce("nesting", len(self._closing), "The closure's lines nest {} levels deep")
            for symbol in terms.parameters(formula):
                self._declare(symbol, self._error)
            self._closed[unit] = self._define(unit, formula)
            self._closing.pop()
        return self._closed[unit]

    def _define(self, unit: Unit, formula: sp.Expr) -> sp.Symbol:
        """Add a count's formula to the equations, under the open term's symbol if it has one."""
        builder, layout = self.builder, self._layout
        wanted = terms.indices(terms.Count(unit))
        value = self._lifted(formula, wanted)
        symbol = layout.open.get(unit)
        if symbol is None:
            variable = Variable(layout.outward(unit), self._space(wanted), "count", states=unit.states)
            symbol = builder.declare(variable)
        # A plain product of counts is printed in place. Anything longer gets a line of its own.
        constants = {*builder.parameters, *builder.inputs}
        is_product = all(part.free_symbols <= constants for part in value.atoms(sp.Add))
        own = layout.equations.definitions.get(symbol)
        unchanged = isinstance(own, Let) and own.expr == value
        builder.definitions[symbol] = own if own and unchanged else Let(value, inline=is_product)
        return symbol

    def _declare(self, parameter: sp.Symbol, error: Callable[[str], Exception]) -> None:
        if parameter in self.builder.variables:
            raise error(f"these equations already use the name {parameter}. Choose another.")
        self.builder.parameters.add(parameter)

    def _error(self, message: str, about: Unit | None = None) -> Exception:
        return self._formulas.error(self._closing[-1], message, about)

    def _space(self, indices: frozenset[str]) -> Space | None:
        """The space of a term with some indices: none, the nodes or classes, or the arcs between them."""
        layout = self._layout
        if len(indices) < 2:
            return layout.ends if indices else None
        if layout.own is None or indices != {"k", "l"}:
            most = "two indices" if layout.own else "one index"
            raise self._error(f"a term of {layout.family} has at most {most}. Split this one into factors.")
        return layout.own.source

    def _lifted(self, expr: sp.Expr, wanted: frozenset[str]) -> sp.Expr:
        """A formula as an array on the space of the `wanted` indices, which include its own."""
        builder, layout, own = self.builder, self._layout, terms.indices(expr)
        self._space(wanted)
        if len(wanted) < 2 or len(own) != 1 or layout.own is None or layout.other is None:
            return self._bind(expr)
        if own == {"k"}:
            return builder.gather(self._bind(expr), layout.own)
        value = self._bind(terms.swap(expr, "k", "l"))
        if layout.reverse is None:
            return builder.gather(value, layout.other)
        return builder.gather(builder.gather(value, layout.own), layout.reverse)

    def _bind(self, expr: sp.Expr) -> sp.Expr:
        """A formula in the record's symbols, on the space of its own indices: none, k, or k and l."""
        match expr:
            case terms.Default():
                return self._default(expr.unit)
            case terms.Count():
                return self._count(expr.unit)
            case terms.Quantity():
                return self.builder.quantity(expr.name)
            case terms.Degree():
                return self._layout.end_degree if self._layout.by_node else self.builder.quantity("k")
            case terms.Size():
                return self._size([degree.name for degree in expr.args])
            case terms.IndexSum():
                return self._sum(expr)
            case terms.Named(args=(value, stem, *states)):
                return self.builder.let(Label(stem.name, tuple(x.name for x in states)), self._bind(value))
        parts, own = list(expr.args), terms.indices(expr)
        if expr.is_Mul and len(own) > 1:
            # Factors with fewer indices are multiplied on their smaller space, and gathered once.
            groups = sp.sift(parts, terms.indices)
            parts = [x for key, group in groups.items() for x in ([sp.Mul(*group)] if key < own else group)]
        return expr.func(*(self._lifted(part, own) for part in parts)) if parts else expr

    def _count(self, unit: Unit) -> sp.Expr:
        """The value of a count: as the family tracks it, or else as the closure closes it."""
        layout = self._layout
        if layout.tracks(unit):
            return layout.outputs[unit if unit in layout.outputs else layout.tracked[layout.key(unit)]]
        as_open = [x for x in unit.readings() if len(x.states) == 2 and x.marks == ("k", "")]
        try:
            return self.close(as_open[0] if as_open else unit)
        except UnclosedError:
            problem = f"{layout.family} does not track {layout.outward(unit)}, and no line closes it."
            raise self._error(f"{problem} Use counts that it prints.", unit) from None

    def _default(self, unit: Unit) -> sp.Expr:
        """The family's own formula for a count, with the open terms in it closed in turn."""
        layout = self._layout
        symbol = next((layout.open[x] for x in unit.readings() if x in layout.open), None)
        if symbol is None:
            shown = layout.outward(unit)
            raise self._error(f"{layout.family} has no default for {shown} with these rules. Write it out.")
        value = layout.equations.definitions[symbol].expr
        for used, other in layout.open.items():
            if other in value.free_symbols:
                self.close(used)
        return value

    def _size(self, letters: list[str]) -> sp.Expr:
        """The number of nodes at one index, or of edges between two."""
        layout = self._layout
        if len(letters) == 1:
            return sp.S.One if layout.by_node else self.builder.quantity("N_k")
        if letters != ["k", "l"] and (layout.reverse is None or letters != ["l", "k"]):
            raise self._error("the edges between two indices are N_kl or N_ij, with the centre's first.")
        return layout.arc_weight

    def _sum(self, total: terms.IndexSum) -> sp.Expr:
        """A sum over all nodes or classes, or over the neighbours at the index that remains."""
        layout, summand = self._layout, total.args[0]
        over = layout.own if terms.indices(total) else layout.ends
        self._space(terms.indices(summand))
        if over is None or (terms.indices(total) and not terms.is_sum_over_edges(total)):
            raise self._error("a sum with two indices runs over edges. Give it a factor [A_k B_l] or N_kl.")
        value = self._bind(summand)
        if self.builder.space(value) is None:
            raise self._error("this sum does not depend on its index. Leave it out, or use N.")
        return self.builder.sum(value, over)
