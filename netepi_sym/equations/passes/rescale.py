"""Changes of units: counts per capita, and same-state pairs counted once."""

from dataclasses import replace

import sympy as sp

from netepi_sym.equations.builder import Builder
from netepi_sym.equations.passes.rewrite import rewritten
from netepi_sym.equations.record import Equations, Identity, Label, Let, Recurrence, Variable
from netepi_sym.equations.units import Unit
from netepi_sym.errors import NotApplicableError
from netepi_sym.rules.symbols import SIZE


def pairs_once(equations: Equations) -> Equations:
    """Each [A A] stands for the number of edges, which is half the number of ordered pairs."""

    def halved(label: object) -> bool:
        return isinstance(label, Unit) and label == Unit(label.states[:1] * 2)

    doubled = {
        symbol: 2 * symbol for symbol, variable in equations.variables.items() if halved(variable.label)
    }
    if not doubled.keys() & equations.reach([*equations.rates, *equations.rates.values()]):
        raise NotApplicableError(
            f"These {equations.family} equations have no pair [A A] pooled over the whole network, so there "
            "is none to count once. Leave the option out."
        )

    def change(expr: sp.Expr, halve: bool = False) -> sp.Expr:
        return _times(expr.xreplace(doubled), sp.S.Half if halve else sp.S.One)

    return replace(
        equations,
        rates={y: change(rate, y in doubled) for y, rate in equations.rates.items()},
        starts={y: change(start, y in doubled) for y, start in equations.starts.items()},
        definitions={
            symbol: replace(made, expr=change(made.expr, True))
            if symbol in doubled
            else rewritten(made, change)
            for symbol, made in equations.definitions.items()
        },
        outputs={unit: change(expr, halved(unit)) for unit, expr in equations.outputs.items()},
        flows=tuple(
            replace(
                x,
                amount=change(x.amount, x.source in doubled),
                arrival=change(x.arrival, x.target in doubled),
            )
            for x in equations.flows
        ),
        identities=tuple(Identity(change(x.left), change(x.right), x.regular) for x in equations.identities),
        notes=(*equations.notes, "A pair of two nodes in the same state is counted once."),
    )


def per_capita(equations: Equations) -> Equations:
    """Each count stands for itself over N, and N cancels wherever it can. Probabilities stay as they are."""
    builder = Builder(equations)
    scaled = _Scaled({y: (1, y) for y in equations.rates if _grows(equations.variables[y].label)})
    for symbol, quantity in equations.inputs.items():
        if quantity == "N_k":
            share = builder.declare(Variable(Label("P"), equations.variables[symbol].space, "count"), "P_k")
            builder.definitions[share] = Let(symbol / SIZE)
            scaled.known[symbol] = (1, share)
    for symbol, made in equations.definitions.items():
        power = 1 if _grows(equations.variables[symbol].label) else scaled.split(made.expr)[0]
        if isinstance(made, Recurrence):
            made = replace(made, weight=scaled.over(made.weight, 0))
        builder.definitions[symbol] = replace(made, expr=scaled.over(made.expr, power))
        scaled.known[symbol] = (power, symbol)
    for unknown, rate in equations.rates.items():
        power = scaled.split(unknown)[0]
        builder.rates[unknown] = scaled.over(rate, power)
        builder.starts[unknown] = scaled.over(equations.starts[unknown], power)
    builder.outputs = {unit: scaled.over(x, int(_grows(unit))) for unit, x in equations.outputs.items()}

    def like(end: sp.Symbol | None, amount: sp.Expr) -> sp.Expr:
        return scaled.over(amount, scaled.split(amount if end is None else end)[0])

    builder.flows = [
        replace(x, amount=like(x.source, x.amount), arrival=like(x.target, x.arrival))
        for x in equations.flows
    ]
    builder.identities = []
    for law in equations.identities:
        power = scaled.split(law.left)[0]
        left, right = scaled.over(law.left, power), scaled.over(law.right, power)
        builder.identities.append(Identity(left, right, law.regular))
    builder.notes.append("Every count is divided by N.")
    return replace(builder.finish(), per_capita=True)


def _grows(label: object) -> bool:
    """Whether something is a count over the whole network, rather than a probability."""
    return isinstance(label, Unit) and not set(label.marks) & {"i", "j", "x"}


def _times(expr: sp.Expr, factor: sp.Expr) -> sp.Expr:
    return sp.Add(*(term * factor for term in sp.Add.make_args(expr)))


class _Scaled:
    """`known` writes symbols as a power of N times a new symbol."""

    def __init__(self, known: dict[sp.Symbol, tuple[sp.Expr, sp.Expr]]) -> None:
        self.known = {SIZE: (1, sp.S.One), **known}

    def over(self, expr: sp.Expr, power: sp.Expr) -> sp.Expr:
        """An expression divided by a power of N, in the new symbols."""
        terms = map(self.split, sp.Add.make_args(expr))
        return sp.Add(*(rest * SIZE ** (own - power) for own, rest in terms))

    def split(self, expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The power of N that an expression grows with, and what is left."""
        if not expr.args:
            return self.known.get(expr, (0, expr))
        if expr.is_Add:
            power = max(self.split(term)[0] for term in expr.args)
            return power, self.over(expr, power)
        if expr.is_Mul:
            powers, rests = zip(*map(self.split, expr.args), strict=True)
            return sum(powers), sp.Mul(*rests)
        if expr.is_Pow and expr.exp.is_Rational:
            power, rest = self.split(expr.base)
            return power * expr.exp, rest**expr.exp
        return 0, expr.func(*(self.over(argument, 0) for argument in expr.args))
