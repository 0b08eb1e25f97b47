"""The closure that follows from an assumed distribution of a node's neighbours.

If the number of neighbours has the generating function G and their states are independent, the
expected number of ways to pick r of them in given states is G⁽ʳ⁾(1)/G′(1)ʳ times the product of
the mean numbers in those states. A joint generating function gives it by differentiation directly.
"""

import functools
import itertools
import re
import string
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import lark
import sympy as sp

from netepi_sym.algebra.budget import Budget, in_child_process
from netepi_sym.algebra.polynomials import factored
from netepi_sym.closure_design.plausible_counts import agree
from netepi_sym.closure_design.relations import Relations
from netepi_sym.closures import Closure, terms
from netepi_sym.closures.formula_reader import Context, FormulaReader
from netepi_sym.closures.formula_text import Printer
from netepi_sym.closures.language import OWN
from netepi_sym.closures.terms import Count, Degree, Quantity
from netepi_sym.closures.tracked_counts import Layout, centre_of
from netepi_sym.equations import Unit
from netepi_sym.errors import InputError, NotApplicableError, choices
from netepi_sym.rules.syntax import Line, parse

SECONDS = 10.0
DISTRIBUTIONS = {
    "binomial": "x^n",
    "poisson": "exp(n*(x - 1))",
    "negative-binomial": "(1 + n/r*(1 - x))^(-r)",
    "geometric": "1/(1 + n*(1 - x))",
}
"""Generating functions of the number of neighbours. With exactly n, the number in a state is binomial."""

_X = sp.Symbol("x")
_CENTRE = "B"


def from_distribution(layout: Layout, source: str | sp.Expr | Callable[[sp.Symbol], sp.Expr]) -> Closure:
    """The closure of a named distribution, or of a generating function in x or in x[state]."""
    if layout.of_motifs or layout.by_node:
        raise NotApplicableError(
            f"{layout.family} closes whole subgraphs, which the distribution of one node's neighbours "
            "does not determine. Use a mean-field or pairwise family."
        )
    units = layout.needed()
    if not units:
        raise NotApplicableError(f"{layout.family} is exact for these rules, so it needs no closure.")
    name, text = _named(source, layout)
    line, tree = _parsed(text)
    if name != "binomial" and any(unit.weight != 1 for unit in units):
        weighted = layout.outward(next(unit for unit in units if unit.weight != 1))
        raise NotApplicableError(
            f"{weighted} is weighted by a rate, so it is no moment of the distribution. "
            "Use binomial, or rates that are polynomials in the neighbour counts alone."
        )
    plain = [unit for unit in units if unit.weight == 1]
    make = _joint_lines if any(tree.find_data("subscript")) else _independent_lines
    lines = Budget(SECONDS).run(lambda: list(make(layout, plain, line, tree)))
    comment = f"# From the generating function {line.text.strip()}" + (f" ({name})" if name else "")
    return Closure("\n".join([comment, *lines, *[OWN] * (len(plain) < len(units))]))


def _named(source: object, layout: Layout) -> tuple[str, str]:
    """A distribution's name, if it has one, and its generating function as text."""
    if callable(source) and not isinstance(source, sp.Basic):
        try:
            source = source(_X)
        except Exception as error:
            raise InputError(
                f"The generating function raised {type(error).__name__}: {error}. "
                "Its argument is a SymPy symbol, so use SymPy's functions on it."
            ) from error
    if isinstance(source, sp.Expr):
        return "", Printer()(source)
    if isinstance(source, str):
        name = re.sub(r"[\s_]+", "-", source.strip().casefold())
        if name in DISTRIBUTIONS:
            taken = {*layout.equations.process.parameters, *layout.states}
            shape = next(x for x in (f"r{'_' * size}" for size in itertools.count()) if x not in taken)
            return name, re.sub(r"\br\b", shape, DISTRIBUTIONS[name])
        if re.search(r"\bx\b", source):
            return "", re.sub(r"^\s*\w+\(x\)\s*=", "", source)
    raise InputError(
        f"{source!r} is neither a distribution nor a generating function in x, such as exp(n*(x - 1)). "
        f"{choices(source, DISTRIBUTIONS)}"
    )


def _parsed(text: str) -> tuple[Line, lark.Tree]:
    lines = list(parse(text, "the generating function", "formula"))
    if len(lines) != 1:
        raise InputError("A generating function is one formula on one line, such as exp(n*(x - 1)).")
    return lines[0]


class _GeneratingReader(FormulaReader):
    def subscript(self, name: lark.Token, bracket: lark.Token) -> sp.Expr:
        if name != _X.name:
            return super().subscript(name, bracket)
        return _marker(self.state(bracket, bracket[1:-1].strip()))


def _marker(state: str) -> sp.Symbol:
    return sp.Symbol(f"x[{state}]")


def _read(layout: Layout, line: Line, tree: lark.Tree, states: Mapping[str, str]) -> sp.Expr:
    """A generating function as a formula. `states` gives the state that a letter stands for."""
    context = Context(layout, {}, frozenset([_X.name]), {})
    states = {**{state: state for state in layout.states}, **states}
    return _GeneratingReader(line, context, states, {"k": "k"} if layout.ends else {}).read(tree)


def _at_one(expr: sp.Expr, markers: Sequence[sp.Symbol]) -> sp.Expr:
    """A generating function or its derivative at 1, as a limit from below where it is 0/0 there."""
    value = expr.xreplace(dict.fromkeys(markers, sp.S.One))
    if value.has(sp.nan, sp.zoo) and len(markers) == 1:
        value = in_child_process(functools.partial(sp.limit, expr, markers[0], 1, "-"))
    if value is None or value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.Limit, sp.Derivative):
        raise NotApplicableError(
            "The generating function or a derivative of it has no finite value at 1. "
            "Use a distribution whose moments are finite."
        )
    return factored(value)


def _require_probability(layout: Layout, line: Line, total: sp.Expr) -> None:
    if not agree(Relations(layout, layout.ends is None, frozenset()), total, sp.S.One):
        raise line.error(0, f"this is {Printer()(total)} at x = 1, not 1. Divide by that.")


def _independent_lines(layout: Layout, units: list[Unit], line: Line, tree: lark.Tree) -> Iterator[str]:
    """A line for each size of star, from a function of x. The neighbours' states are independent."""
    function = _read(layout, line, tree, {})
    if layout.ends:
        function = function.xreplace({Quantity("n"): Degree("k")})
    _require_probability(layout, line, _at_one(function, [_X]))
    mean = _at_one(function.diff(_X), [_X])
    if mean == 0:
        raise line.error(0, "this gives a node no neighbours. Write it in x, as in exp(n*(x - 1)).")
    spare = (f"{letter}{turn or ''}" for turn in itertools.count() for letter in string.ascii_uppercase)
    unused = (name for name in spare if name not in {*layout.states, "N"})
    wildcards = list(itertools.islice(unused, max(len(unit.states) for unit in units)))
    for unit in sorted({x.marks: x for x in units}.values(), key=lambda x: (len(x.marks), x.marks)):
        leaves = len(unit.states) - 1
        factor = factored(_at_one(function.diff(_X, leaves), [_X]) / mean**leaves)
        pattern = replace(unit, states=tuple(wildcards[: leaves + 1]))
        yield f"{pattern} = {Printer()(_product_of_means(layout, pattern, factor))}"


def _product_of_means(layout: Layout, unit: Unit, factor: sp.Expr) -> sp.Expr:
    """The centre's count times a factor and each leaf's mean, which the finest tracked counts give."""
    position, some = centre_of(unit), layout.states[0]
    centre, own = unit.states[position], "k" if layout.ends else ""
    degree, centres = Degree("k") if own else Quantity("n"), Count(Unit((centre,), (own,)))

    def stubs(state: str) -> sp.Expr:
        return terms.index_sum(degree * Count(Unit((state,), ("k",))), "k")

    def mean(node: int) -> sp.Expr:
        leaf, mark = unit.states[node], unit.marks[node]
        pair = Unit((centre, leaf), (own, mark))
        pair = pair.reversed() if node < position else pair
        if layout.tracks(Unit((some, some), (own, mark))):
            return Count(pair) / centres
        if layout.tracks(Unit((some, some))):
            return degree * Count(Unit(pair.states)) / stubs(centre)
        share = stubs(leaf) / Quantity("n") if own else Count(Unit((leaf,)))
        return degree * share / Quantity("N")

    value = sp.Mul(factor, centres, *(mean(node) for node in range(len(unit.states)) if node != position))
    return terms.index_sum(value, own) if own and not unit.marks[position] else value


def _joint_lines(layout: Layout, units: list[Unit], line: Line, tree: lark.Tree) -> Iterator[str]:
    """A line for each count, from a function of x[state]. Its derivatives at 1 are the factorial moments."""
    if layout.ends:
        raise NotApplicableError(
            f"A function of x[…] is for mean-field and pairwise. For {layout.family} use plain x."
        )
    markers = list(map(_marker, layout.states))
    for unit in units:
        leaves = list(unit.states)
        centre = leaves.pop(centre_of(unit))
        function = _read(layout, line, tree, {_CENTRE: centre})
        if function.has(_X):
            raise line.error(0, "this has both x and x[…]. Give every x a state.")
        _require_probability(layout, line, _at_one(function, markers))
        moment = function.diff(*map(_marker, leaves)).xreplace(dict.fromkeys(markers, sp.S.One))
        value = _simplified(layout, moment) * Count(Unit((centre,)))
        yield f"{unit} = {Printer()(_at_one(value, markers))}"


def _simplified(layout: Layout, expr: sp.Expr) -> sp.Expr:
    """Sums of counts that have a simpler value, such as chances that add up to 1, take it."""
    relations = Relations(layout, True, frozenset())

    def shorter(total: sp.Expr) -> sp.Expr:
        return min(factored(relations.reduce(total)), total, key=sp.count_ops)

    return relations.tidy(expr).replace(lambda part: part.is_Add, shorter)
