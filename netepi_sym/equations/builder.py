"""The mutable side of the record: families and passes add to a Builder, then freeze it."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import replace

import sympy as sp

from netepi_sym.equations.record import (
    Definition,
    Equations,
    Flow,
    Gather,
    Label,
    Let,
    Map,
    Space,
    Sum,
    Variable,
    in_order,
    space_of,
)
from netepi_sym.equations.units import Unit
from netepi_sym.rules import TIME, Process, Transition

_MAPPINGS = ("variables", "rates", "starts", "inputs", "fractions", "outputs", "defaults")
_SEQUENCES = ("tables", "flows", "identities", "notes")


class Builder:
    """Equations under construction. Its attributes are mutable copies of the record's."""

    def __init__(self, base: Equations) -> None:
        self.base = base
        self.process = base.process
        self.variables = dict(base.variables)
        self.rates = dict(base.rates)
        self.starts = dict(base.starts)
        self.definitions = dict(base.definitions)
        self.inputs = dict(base.inputs)
        self.tables = list(base.tables)
        self.fractions = dict(base.fractions)
        self.outputs = dict(base.outputs)
        self.flows = list(base.flows)
        self.identities = list(base.identities)
        self.defaults = dict(base.defaults)
        self.notes = list(base.notes)
        self.parameters = {TIME, *base.parameters()}
        self._numbers = itertools.count()
        self._known = {(made, self.variables[name].label): name for name, made in self.definitions.items()}

    @classmethod
    def start(cls, process: Process, family: str) -> "Builder":
        """No equations yet: only n, N and the starting fractions."""
        builder = cls(Equations(process, family, {}, {}, {}, {}, {}, (), {}, {}))
        builder.defaults = dict(process.defaults)
        builder.quantity("N")
        builder.quantity("n")
        for state in process.states:
            builder.fractions[state] = builder.declare(Variable(Label("rho", (state,)), kind="count"))
        return builder

    def finish(self) -> Equations:
        """The frozen record, which later changes to this builder do not touch."""
        parts: dict = {name: dict(getattr(self, name)) for name in _MAPPINGS}
        parts |= {name: tuple(getattr(self, name)) for name in _SEQUENCES}
        return replace(self.base, definitions=in_order(self.definitions), **parts)

    def space(self, expr: sp.Expr) -> Space | None:
        """The space that an expression lives on."""
        return space_of(expr, self.variables)

    def declare(self, variable: Variable, name: str | None = None) -> sp.Symbol:
        """A new symbol. It gains primes until it differs from every parameter and variable."""
        symbol = sp.Symbol(name or str(variable.label))
        while symbol in self.variables or symbol in self.parameters:
            symbol = sp.Symbol(symbol.name + "'")
        self.variables[symbol] = variable
        return symbol

    def temporary(self, stem: str, space: Space | None) -> sp.Symbol:
        """A new numbered symbol, such as x3, for an intermediate value of generated code."""
        return self.declare(Variable(Label(f"{stem}{next(self._numbers)}"), space))

    def quantity(self, name: str, space: Space | None = None, kind: str = "count") -> sp.Symbol:
        """A quantity of the network. If a parameter has its name, it is called NAME_net."""
        for symbol, known in self.inputs.items():
            if known == name:
                return symbol
        free = name
        while sp.Symbol(free) in self.parameters:
            free += "_net"
        symbol = self.declare(Variable(Label(free.removesuffix("_k") if space else free), space, kind), free)
        self.inputs[symbol] = name
        return symbol

    def map(
        self, name: str, source: Space, target: Space, indices: Iterable[sp.Expr], *, involution: bool = False
    ) -> Map:
        """A map whose array a Table will supply."""
        symbol = self.declare(Variable(Label(name), source, "index"))
        return Map(symbol, source, target, tuple(indices), involution)

    def unknown(self, variable: Variable, start: sp.Expr) -> sp.Symbol:
        """A new unknown whose right-hand side is 0 so far."""
        symbol = self.declare(variable)
        self.rates[symbol], self.starts[symbol] = sp.S.Zero, start
        return symbol

    def count(
        self, unit: Unit, start: sp.Expr, space: Space | None = None, *, symmetric: bool = False
    ) -> sp.Symbol:
        """A new unknown that is a count, and so an output."""
        symbol = self.unknown(Variable(unit, space, "count", symmetric, states=unit.states), start)
        self.outputs[unit] = symbol
        return symbol

    def add(self, unknown: sp.Expr, amount: sp.Expr) -> None:
        """Add to a right-hand side. A count that is not itself an unknown is passed over."""
        if unknown in self.rates:
            self.rates[unknown] += amount

    def flow(
        self,
        rule: Transition,
        source: sp.Symbol | None,
        target: sp.Symbol | None,
        amount: sp.Expr,
        arrival: sp.Expr | None = None,
        *,
        rate: sp.Expr = sp.S.One,
    ) -> None:
        """Record a Flow of `rate` times an amount, and add it to the right-hand sides of its ends."""
        arrival = amount if arrival is None else arrival
        self.flows.append(Flow(rule, source, target, rate * amount, rate * arrival))
        if source == target:
            self.add(source, rate * (arrival - amount))
        else:
            self.add(source, -rate * amount)
            self.add(target, rate * arrival)

    def define(
        self, definition: Definition, space: Space | None, label: Unit | Label | None = None, kind: str = ""
    ) -> sp.Symbol:
        """The symbol of a definition; an equal definition gives the same symbol."""
        if (definition, label) not in self._known:
            counts = isinstance(label, Unit)
            kind = kind or ("count" if counts or self.is_nonnegative(definition.expr) else "real")
            variable = Variable(label, space, kind, states=label.states if isinstance(label, Unit) else ())
            symbol = self.declare(variable, _describe(definition) if label is None else None)
            self.definitions[symbol] = definition
            self._known[definition, label] = symbol
        return self._known[definition, label]

    def let(self, label: Unit | Label, expr: sp.Expr, *, inline: bool = False) -> sp.Symbol:
        """Name an expression."""
        return self.define(Let(expr, inline), self.space(expr), label)

    def gather(self, expr: sp.Expr, through: Map) -> sp.Expr:
        """An expression on a map's target, as seen from its source."""
        if self.space(expr) is None:
            return expr

        def pull(part: sp.Expr) -> sp.Expr:
            inner = self.definitions.get(part)
            if through.involution and isinstance(inner, Gather) and inner.map == through:
                return inner.expr
            if through.involution and part in self.variables and self.variables[part].symmetric:
                return part
            return part if part == 1 else self.define(Gather(part, through), through.source)

        return self._linear(expr, pull)

    def sum(self, expr: sp.Expr, over: Space | Map, label: Unit | Label | None = None) -> sp.Expr:
        """The sum over a space, or over a map's fibres. Without a label, scalars move outside."""
        into = over if isinstance(over, Map) else None
        space = over.source if isinstance(over, Map) else over
        result = into.target if into else None
        if label is not None:
            return self.define(Sum(expr, space, into), result, label)
        return self._linear(expr, lambda part: self.define(Sum(part, space, into), result))

    def is_nonnegative(self, expr: sp.Expr) -> bool:
        """Whether an expression's form shows that it is never negative for real counts."""
        if expr.is_Symbol:
            return expr in self.variables and self.variables[expr].kind == "count"
        if expr.is_Add or expr.is_Mul:
            return all(map(self.is_nonnegative, expr.args))
        return self.is_nonnegative(expr.base) if expr.is_Pow else bool(expr.is_number and expr >= 0)

    def _linear(self, expr: sp.Expr, operation: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        terms = []
        for term in expr.as_ordered_terms() if expr != 0 else []:
            arrays = [factor for factor in sp.Mul.make_args(term) if self.space(factor)]
            scalars = [factor for factor in sp.Mul.make_args(term) if factor not in arrays]
            terms.append(sp.Mul(*scalars) * operation(sp.Mul(*arrays)))
        return sp.Add(*terms)


def bound_indices(total: Sum) -> tuple[sp.Symbol, ...]:
    """The indices that a sum runs over, in print."""
    kept = total.into.indices if total.into else ()
    return tuple(index for index in total.over.indices if index not in kept)


def _describe(definition: Definition) -> str:
    match definition:
        case Sum():
            return f"sum_{','.join(map(str, bound_indices(definition)))}({definition.expr})"
        case Gather():
            return f"({definition.expr})@{definition.map.symbol}"
    return f"({definition.expr})"
