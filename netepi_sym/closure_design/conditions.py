"""The conditions that a consistent closure meets, each as a list of equations between formulas."""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace

import sympy as sp

from netepi_sym.algebra.polynomials import expanded, extreme_term
from netepi_sym.closure_design.plausible_counts import SMALL, agree, order
from netepi_sym.closure_design.relations import SumRule
from netepi_sym.closure_design.subject import Subject
from netepi_sym.closures import terms
from netepi_sym.closures.lifting import Lifter
from netepi_sym.closures.matching import UnclosedError
from netepi_sym.closures.tracked_counts import centre_of, readings
from netepi_sym.equations import Unit
from netepi_sym.errors import NotApplicableError

SCALE = sp.Symbol("s", positive=True)
_MOST_READINGS = 24

Sides = tuple[sp.Expr, sp.Expr]
Case = tuple[str, Callable[[], Sides]]
"""What the difference of two sides is, in counts, and a function for those sides, which should be equal."""


def verdicts(subject: Subject, condition: str) -> Iterator[tuple[str, Sides | None, bool]]:
    """Each case of a condition: its statement, its two sides, and whether they differ.

    The sides are None where no line of the closure gives one of their counts.

    Raises:
        NotApplicableError: if the condition means nothing for this closure.
    """
    for statement, evaluate in dict(CONDITIONS[condition][1](subject)).items():
        try:
            sides = evaluate()
        except UnclosedError:
            yield statement, None, False
        else:
            yield statement, sides, not agree(subject.relations, *sides)


def symmetric(subject: Subject) -> Iterator[Case]:
    """A count is the same from either end, and under any other symmetry of its shape."""

    def total(unit: Unit) -> sp.Expr:
        return subject.relations.sum(subject.value(unit, as_typed=True), *filter(None, unit.marks))

    def sides(first: Unit, second: Unit) -> Sides:
        return total(first), total(second)

    for unit in subject.units:
        plain, *others = itertools.islice(readings(replace(unit, marks=())), _MOST_READINGS)
        for other in others:
            yield f"{plain} - {other}", functools.partial(sides, unit, replace(unit, states=other.states))


def sums(subject: Subject) -> Iterator[Case]:
    """Summed over the state of a node, counts give the count below times the edges that are left."""

    def sides(units: list[Unit], indices: list[str], right: sp.Expr) -> Sides:
        return subject.relations.sum(sp.Add(*map(subject.value, units)), *indices), subject.written_out(right)

    for units, indices, right in _sum_rules(subject):
        left = subject.text(sp.Add(*map(terms.Count, units)))
        for index in indices:
            left = f"sum({subject.layout.letters[index]}, {left})"
        below = subject.text(subject.relations.tidy(right))
        statement = f"{left} - ({below})" if right.is_Add else f"{left} - {below}"
        yield statement, functools.partial(sides, list(units), list(indices), right)


def _sum_rules(subject: Subject) -> Iterator[SumRule]:
    """The sums of closed counts whose values are known."""
    relations, layout = subject.relations, subject.layout
    if layout.of_motifs:
        most = max(len(unit.states) for unit in layout.outputs)
        largest = [unit for unit in layout.tracked.values() if len(unit.states) == most][::-1]
        grown = (relations.over_extensions(unit, node) for unit in largest for node in range(most))
        yield from (rule for rule in grown if rule[0])
        return
    for unit in subject.units:
        leaves = [node for node in range(len(unit.states)) if node != centre_of(unit)]
        # On a graph, the sum over a marked leaf runs over one node's edges, which no formula knows.
        for leaf in (leaf for leaf in leaves if not (layout.by_node and unit.marks[leaf])):
            yield relations.over_leaf(unit, leaf) or relations.over_leaves(unit)
        if layout.tracks(pooled := replace(unit, marks=())) and not layout.by_node:
            yield [unit], ["k"], terms.Count(pooled)


def scaling(subject: Subject) -> Iterator[Case]:
    """A network s times as large, in the same state, has s times as many of each count."""
    if subject.layout.by_node:
        raise NotApplicableError("These counts are probabilities, which do not grow with N.")

    def grown(part: sp.Expr) -> sp.Expr:
        is_total = isinstance(part, terms.Quantity) and part.name.startswith("N")
        return SCALE * part if is_total or isinstance(part, terms.Count | terms.Size) else part

    def sides(unit: Unit) -> Sides:
        return subject.relations.rebuilt(subject.value(unit), grown), SCALE * subject.value(unit)

    for unit in subject.units:
        shown = subject.layout.outward(unit)
        yield f"({shown} with s times every count) - s*{shown}", functools.partial(sides, unit)


def independent(subject: Subject) -> Iterator[Case]:
    """Where each node is in state A with probability rho_A, whatever the others are, the closure is exact."""
    relations, fractions = subject.relations, subject.layout.equations.fractions

    def expected(part: sp.Expr) -> sp.Expr:
        if not isinstance(part, terms.Count):
            return part
        return sp.Mul(relations.occurrences(part.unit), *(fractions[state] for state in part.unit.states))

    def sides(unit: Unit) -> Sides:
        left = relations.rebuilt(relations.tidy(subject.value(unit)), expected)
        right = expected(terms.Count(unit))
        # A count on one edge of a graph is asked for only where there is that edge.
        edges = dict.fromkeys(right.atoms(terms.Size), sp.S.One) if subject.layout.by_node else {}
        return relations.tidy(left).xreplace(edges), right.xreplace(edges)

    for unit in subject.units:
        count = terms.Count(unit)
        yield f"{subject.text(count)} - {subject.text(expected(count))}", functools.partial(sides, unit)


def disease_free(subject: Subject) -> Iterator[Case]:
    """As the infection dies out, every count stays finite, and those with an infected node vanish."""
    relations, infected = subject.relations, set(subject.layout.equations.process.infected)
    if not infected:
        raise NotApplicableError(
            "The rules have no infected state. Name some with a line such as: infected I"
        )

    def shrunk(part: sp.Expr) -> sp.Expr:
        vanishes = isinstance(part, terms.Count) and subject.absent & set(part.unit.states)
        return SMALL * part if vanishes else part

    def sides(unit: Unit) -> Sides:
        value = relations.rebuilt(relations.reduce(subject.value(unit)), shrunk)
        powers = [part.exp for part in value.atoms(sp.Pow) if part.base.has(SMALL)]
        if unknown := terms.parameters(sp.Tuple(*powers)):
            raise NotApplicableError(f"This depends on the exponent {unknown[0]}. Give it a default.")
        power = order(relations, value)
        if power > 0 or (power == 0 and not infected & set(unit.states)):
            return sp.S.Zero, sp.S.Zero
        return extreme_term(value, SMALL, min), sp.S.Zero

    for unit in subject.units:
        yield f"{subject.layout.outward(unit)} as ε → 0", functools.partial(sides, unit)


def laws(subject: Subject) -> Iterator[Case]:
    """The identities among real counts hold at all times if they hold at the start."""
    layout, relations = subject.layout, subject.relations
    # Without sums, open terms can go in last, once the terms that cancel are gone.
    lift = Lifter(layout, subject.value if layout.ends else terms.Count)
    moving = Lifter(layout, lambda unit: lift(layout.equations.rates[layout.outputs[unit]]))
    still = Lifter(layout, lambda _: sp.S.Zero)

    def sides(form: sp.Expr) -> Sides:
        drift = moving(form) - still(form)
        return drift if layout.ends else subject.written_out(expanded(relations.reduce(drift))), sp.S.Zero

    regular = bool(layout.equations.lattice) if layout.of_motifs else relations.regular
    for law in layout.equations.identities:
        if regular or not law.regular:
            form = law.left - law.right
            yield f"d/dt ({subject.text(lift(form))})", functools.partial(sides, form)


CONDITIONS: dict[str, tuple[str, Callable[[Subject], Iterator[Case]]]] = {
    "symmetric": ("symmetric under reversal", symmetric),
    "sum": ("sums to the counts below it", sums),
    "scaling": ("scales with N", scaling),
    "independent": ("exact when states are independent", independent),
    "disease-free": ("finite at the disease-free state", disease_free),
    "laws": ("keeps the conservation laws", laws),
}
