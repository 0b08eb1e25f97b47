"""Changes of units: counts per capita, and same-state pairs counted once."""

from dataclasses import replace

import sympy as sp

from netepi_sym.equations.builder import Builder
from netepi_sym.equations.passes.rewrite import Owner, rewrite_with_owners
from netepi_sym.equations.record import Equations, Identity, Label, Let, Variable, in_order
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

    def change(expr: sp.Expr, owner: Owner = None) -> sp.Expr:
        factor = sp.S.Half if owner in doubled or halved(owner) else sp.S.One
        return sp.Add(*(term * factor for term in sp.Add.make_args(expr.xreplace(doubled))))

    return replace(
        rewrite_with_owners(equations, change),
        identities=tuple(Identity(change(x.left), change(x.right), x.regular) for x in equations.identities),
        notes=(*equations.notes, "A pair of two nodes in the same state is counted once."),
    )


def per_capita(equations: Equations) -> Equations:
    """Each count stands for itself over N, and N cancels wherever it can. Probabilities stay as they are."""
    scaled = _Scaled({y: (1, y) for y in equations.rates if _grows(equations.variables[y].label)})
    builder = Builder(equations)
    shares = {}
    for symbol, quantity in equations.inputs.items():
        if quantity == "N_k":
            share = builder.declare(Variable(Label("P"), equations.variables[symbol].space, "count"), "P_k")
            shares[share], scaled.known[symbol] = Let(symbol / SIZE), (1, share)
    for symbol, made in equations.definitions.items():
        power = 1 if _grows(equations.variables[symbol].label) else scaled.split(made.expr)[0]
        scaled.known[symbol] = (power, symbol)

    def change(expr: sp.Expr, owner: Owner = None) -> sp.Expr:
        """An expression divided by the power of N that its owner grows with, or else that it does itself."""
        if isinstance(owner, Unit):
            return scaled.over(expr, int(_grows(owner)))
        return scaled.over(expr, scaled.split(expr if owner is None else owner)[0])

    changed = rewrite_with_owners(builder.finish(), change)
    laws = (Identity(change(x.left), change(x.right, x.left), x.regular) for x in equations.identities)
    return replace(
        changed,
        definitions=in_order({**changed.definitions, **shares}),
        identities=tuple(laws),
        notes=(*equations.notes, "Every count is divided by N."),
        per_capita=True,
    )


def _grows(label: object) -> bool:
    """Whether something is a count over the whole network, rather than a probability."""
    return isinstance(label, Unit) and not set(label.marks) & {"i", "j", "x"}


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
