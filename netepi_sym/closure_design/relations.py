"""The linear relations that real counts obey, and formulas rewritten by them."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import sympy as sp

from netepi_sym.algebra.budget import charge
from netepi_sym.algebra.polynomials import expanded, factored
from netepi_sym.algebra.simplify import length
from netepi_sym.closures import terms
from netepi_sym.closures.terms import Count, Degree, IndexSum, Quantity, Size
from netepi_sym.closures.tracked_counts import Layout, centre_of
from netepi_sym.equations import Unit
from netepi_sym.families import motifs
from netepi_sym.patterns.shapes import Shape, named_shapes

SumRule = tuple[Sequence[Unit], Sequence[str], sp.Expr]
"""Some counts, the indices to sum them over, and what they add up to."""


class Relations:
    """What holds for the counts of every configuration of an undirected network.

    Each relation is solved for one count, its pivot. Without the pivots, a formula is in counts
    that are free, so it is zero for real counts only if it is zero as it stands.

    Args:
        regular: whether every node has degree n.
        absent: the states to keep out of the pivots, because their counts may be small.
    """

    def __init__(self, layout: Layout, regular: bool, absent: frozenset[str]) -> None:
        self.layout, self.regular, self.absent = layout, regular, absent
        self.degree = layout.total(named_shapes(2)["path"]) / Quantity("N")
        *others, last = layout.equations.fractions.values()
        self.pivots: dict[sp.Expr, sp.Expr] = {last: 1 - sp.Add(*others)}
        for relation in self._relations():
            self._eliminate(relation)

    def tidy(self, expr: sp.Expr) -> sp.Expr:
        """A formula with one spelling for each count, and with sums that have a known value done."""
        return self.rebuilt(expr, self._spelling)

    def reduce(self, expr: sp.Expr) -> sp.Expr:
        """A formula in free counts."""
        expr = self.tidy(expr)
        while (reduced := self.tidy(self.rebuilt(expr, self._without_pivot))) != expr:
            expr = reduced
        return expr

    def rebuilt(self, expr: sp.Expr, change: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """A formula with a function applied to its symbols and sizes."""
        charge(2)
        if expr.is_Symbol or isinstance(expr, Size):
            return change(expr)
        if isinstance(expr, IndexSum):
            return self.sum(self.rebuilt(expr.args[0], change), expr.args[1].name)
        parts = [self.rebuilt(part, change) for part in expr.args]
        return expr if parts == list(expr.args) else expr.func(*parts)

    def sum(self, expr: sp.Expr, *indices: str) -> sp.Expr:
        """The sum over some indices, split as far as it goes."""
        for index in indices:
            charge(4 * length(expr)[1])
            expr = terms.index_sum(expr, index)
            expr = expr.xreplace({total: self._split(total) for total in expr.atoms(IndexSum)})
        return expr

    def size(self, index: str) -> sp.Expr:
        """The number of nodes at an index."""
        return sp.S.One if self.layout.by_node else Size(Degree(index))

    def occurrences(self, unit: Unit) -> sp.Expr:
        """How many of a unit the network holds, whatever their states."""
        if unit.graph:
            return self.layout.total(unit.graph)
        leaves, own = len(unit.states) - 1, unit.marks[centre_of(unit)]
        if far := [mark for mark in unit.marks if mark and mark != own]:
            if not own:
                return Degree(far[0]) * self.size(far[0])
            return Size(Degree("k"), Degree("l")) * _falling(Degree(own) - 1, leaves - 1)
        if self.regular:
            return Quantity("N") * _falling(self.degree, leaves)
        by_index = self.size(own or "k") * _falling(Degree(own or "k"), leaves)
        return by_index if own else self.sum(by_index, "k")

    def over_leaf(self, unit: Unit, leaf: int) -> SumRule | None:
        """A count summed over one leaf, if the centre's degree is known."""
        centre = centre_of(unit)
        if not (unit.marks[centre] or self.regular):
            return None
        degree = Degree(unit.marks[centre]) if unit.marks[centre] else self.degree
        rest = [centre, *(node for node in range(len(unit.states)) if node not in {centre, leaf})]
        states, marks = (tuple(row[node] for node in rest) for row in (unit.states, unit.marks))
        smaller = Count(Unit.around(states[0], states[1:], marks))
        indices = [unit.marks[leaf]] if unit.marks[leaf] else []
        return self._labellings(unit, [leaf]), indices, (degree - len(rest) + 1) * smaller

    def over_leaves(self, unit: Unit) -> SumRule:
        """A count without indices summed over all its leaves; and its centre, if degrees are not tracked."""
        nodes, centre = range(len(unit.states)), centre_of(unit)
        if self.layout.ends is None:
            return self._labellings(unit, nodes), [], self.occurrences(unit)
        by_degree = _falling(Degree("k"), len(nodes) - 1) * Count(Unit((unit.states[centre],), ("k",)))
        return self._labellings(unit, [x for x in nodes if x != centre]), [], self.sum(by_degree, "k")

    def over_extensions(self, unit: Unit, node: int) -> SumRule:
        """The motifs that add a neighbour to one node of another."""
        free_edges = self.degree - len(_shape(unit).neighbours[node])
        return motifs.extensions(self.layout.equations, unit, node), [], free_edges * Count(unit)

    def _labellings(self, unit: Unit, nodes: Sequence[int]) -> list[Unit]:
        """A count with some of its nodes in every combination of states."""
        options = [self.layout.states if node in nodes else [state] for node, state in enumerate(unit.states)]
        return [replace(unit, states=states) for states in itertools.product(*options)]

    def _relations(self) -> Iterator[sp.Expr]:
        """Those with the most indices come first, so that their sums agree with the rest."""
        tracked = sorted(self.layout.outputs, key=lambda unit: unit.marks.count("") - len(unit.marks))
        if self.layout.of_motifs:
            yield from self._motif_relations(tracked)
            return
        for unit in tracked:
            if len(unit.states) == 1:
                rule: SumRule | None = self._labellings(unit, [0]), [], self.occurrences(unit)
            elif all(unit.marks) and self.layout.by_node:
                rule = self._labellings(unit, [1]), [], Count(Unit(unit.states[:1], ("k",)))
            elif all(unit.marks):
                rule = self._labellings(unit, [0, 1]), [], self.occurrences(unit)
            else:
                rule = self.over_leaf(unit, 1) or self.over_leaves(unit)
            if rule and unit.states[-1] == self.layout.states[0]:
                yield sp.Add(*map(Count, rule[0])) - rule[2]

    def _motif_relations(self, tracked: list[Unit]) -> Iterator[sp.Expr]:
        """The relations among the totals of the shapes, and then those among the motifs' counts."""
        order, shapes = max(len(unit.states) for unit in tracked), {_shape(unit): unit for unit in tracked}
        for unit in shapes.values():
            for node in range(len(unit.states)):
                grown = self.over_extensions(unit, node)[0]
                total = sp.Add(*map(self.occurrences, grown)) / len(self.layout.states)
                yield total - (self.degree - len(_shape(unit).neighbours[node])) * self.occurrences(unit)
            yield sp.Add(*map(Count, self._labellings(unit, range(len(unit.states))))) - self.occurrences(
                unit
            )
        for unit in tracked:
            for node in range(len(unit.states)) if len(unit.states) < order else ():
                grown, _, right = self.over_extensions(unit, node)
                yield sp.Add(*map(Count, grown)) - right

    def _eliminate(self, relation: sp.Expr) -> None:
        """Solve a relation for one more pivot, unless it follows from the earlier ones."""
        form = expanded(self.reduce(relation))
        coefficients = form.as_coefficients_dict()
        alone = [x for x in coefficients if x.is_Symbol and not (form - coefficients[x] * x).has(x)]
        found = [x for x in alone if isinstance(x, Count) and terms.indices(x) == terms.indices(form)]
        totals = [x for x in alone if x.name.startswith("N_") and not form.has(Count)]
        if pivot := max(found, key=self._preference) if found else max(totals, key=str, default=None):
            self.pivots[pivot] = expanded(pivot - form / coefficients[pivot])

    def _preference(self, count: Count) -> tuple[object, ...]:
        """Ranks pivots: counts that stay large without infection come first, and then the larger motifs."""
        states = count.unit.states
        order = [-self.layout.states.index(state) for state in states]
        return not self.absent & set(states), len(states), -len(set(states)), order, count.name

    def _without_pivot(self, part: sp.Expr) -> sp.Expr:
        """A pivot's value, at the index that it has here; any other part as it is."""
        own = sorted(terms.indices(part))
        if isinstance(part, Count) and len(own) == 1:
            moved = terms.swap(part, own[0], "k")
            return terms.swap(self.pivots[moved], own[0], "k") if moved in self.pivots else part
        return self.pivots.get(part, part)

    def _spelling(self, part: sp.Expr) -> sp.Expr:
        """The one way to write a count, a class size or the mean degree."""
        if isinstance(part, Size):
            return Size(*sorted(part.args, key=str)) if len(part.args) == 2 else self.size(part.args[0].name)
        if isinstance(part, Quantity) and part.name in {"n", "k1"}:
            return self.degree
        if not isinstance(part, Count) or (len(part.unit.states) > 2 and not self.layout.tracks(part.unit)):
            return part

        def order(unit: Unit) -> tuple[object, ...]:
            return [mark or "~" for mark in unit.marks], list(map(self.layout.states.index, unit.states))

        return Count(min(part.unit.readings(), key=order))

    def _split(self, total: IndexSum) -> sp.Expr:
        """A sum over an index, as one sum for each term of its numerator."""
        summand, index = total.args[0], total.args[1].name
        above, below = sp.fraction(factored(summand) if summand.is_rational_function() else summand)
        below = sp.factor_terms(below)
        parts = sp.Add(*(term / below for term in sp.Add.make_args(expanded(above))))
        charge(4 * length(parts)[1])
        return terms.index_sum(parts, index).replace(IndexSum, self._known_sum)

    def _known_sum(self, summand: sp.Expr, index: Degree) -> sp.Expr:
        """A sum over an index, by its value if it is a moment of the degrees or counts a class's edges."""
        if isinstance(summand, Size) and len(summand.args) == 2:
            other = next(degree for degree in summand.args if degree != index)
            return other * self.size(other.name)
        factor, power = (summand / self.size(index.name)).as_coeff_exponent(index)
        if factor == 1 and power.is_Integer and power >= 0:
            return Quantity("N") * {0: 1, 1: self.degree}.get(int(power), Quantity(f"k{power}"))
        return self._in_other_order(summand, index)

    def _in_other_order(self, summand: sp.Expr, index: Degree) -> sp.Expr:
        """A double sum, as a single one if the outer sum can be done first."""
        inner = [x for x in sp.Mul.make_args(summand) if isinstance(x, IndexSum)]
        if len(inner) == 1 and terms.indices(summand) == {index.name}:
            once = self.sum(summand / inner[0] * inner[0].args[0], index.name)
            if not any(map(terms.indices, once.atoms(IndexSum))):
                return self.sum(once, inner[0].args[1].name)
        return IndexSum(summand, index)


def _falling(top: sp.Expr, count: int) -> sp.Expr:
    """The falling factorial: the ways to pick `count` of `top` neighbours in order."""
    return sp.Mul(*(top - step for step in range(count)))


def _shape(unit: Unit) -> Shape:
    return unit.graph or named_shapes(len(unit.states))["path"]
