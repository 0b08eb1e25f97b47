"""Equilibria of indexed families: each class in terms of a few pooled rates, and one equation for each.

Given what a node feels of its neighbours, the equations of its own class are linear. Their solution
goes back into the sums that define what it feels.
"""

import itertools
from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from netepi_sym.algebra.elimination import NoClosedFormError, Solution, solve
from netepi_sym.algebra.polynomials import factored
from netepi_sym.algebra.signs import Region
from netepi_sym.algebra.simplify import tidy
from netepi_sym.analysis.conservation_laws import later_first, solve_laws, unit_size
from netepi_sym.analysis.equilibria.formula_records import EquilibriumFormula
from netepi_sym.analysis.equilibria.invariant_sets import Face
from netepi_sym.analysis.equilibria.restriction import Stage
from netepi_sym.analysis.threshold.totals import total
from netepi_sym.equations import Builder, Equations, Label, Let, Sum
from netepi_sym.equations.passes.differentiate import derivative
from netepi_sym.equations.passes.rewrite import inline


def self_consistent(stage: Stage, face: Face) -> list[EquilibriumFormula]:
    """The equilibria inside a face."""
    equations = stage.on(face)
    equations = inline(
        equations, [s for s, made in equations.definitions.items() if isinstance(made, Let) and made.inline]
    )
    absent = {y: sp.S.Zero for y in stage.absent(face) if y in stage.equations.rates}
    if not any(equations.rates.values()):
        return [
            EquilibriumFormula(stage.equations, absent, face, free=tuple(equations.rates), exists_when=())
        ]
    classes = _Classes(equations)
    return [
        replace(item, state={**item.state, **absent})
        for solution in classes.solve()
        for item in classes.close(solution, face)
    ]


class _Classes:
    def __init__(self, equations: Equations) -> None:
        self._equations, self._builder = equations, Builder(equations)
        self._varying = equations.varying()
        self._arrays = [y for y in equations.rates if equations.space(y)]
        self._scalars = [y for y in equations.rates if not equations.space(y)]
        spaces = {equations.space(y) for y in self._arrays}
        if len(spaces) != 1 or any(unit_size(equations, y) != 1 for y in self._arrays):
            raise NoClosedFormError("its counts are not those of nodes by class with pooled neighbours")
        self._space = spaces.pop()
        self._felt: dict[sp.Symbol, sp.Expr] = {}
        self._rates = [sp.Add(*map(self._pooled, sp.Add.make_args(equations.rates[y]))) for y in self._arrays]

    def _pooled(self, term: sp.Expr) -> sp.Expr:
        """A term with a name for each chance that a neighbour is in some state."""
        powers = {
            x: p for x, p in term.as_powers_dict().items() if x in self._varying and x not in self._arrays
        }
        below = [x for x, power in powers.items() if power < 0]
        if len(below) > 1 or (below and sum(powers.values())):
            raise NoClosedFormError("the closure ties the classes together in too many ways")
        for count in (x for x in powers if x not in below):
            if not below:
                self._felt[count] = count
                continue
            names = [name for name, ratio in self._felt.items() if ratio == count / below[0]]
            label = Label("pi", self._equations.variables[count].states)
            name = names[0] if names else self._builder.let(label, count / below[0])
            self._felt[name] = count / below[0]
            term = term.xreplace({count: name * below[0]})
        return term

    def solve(self) -> list[Solution]:
        """Each class's counts, given what it feels."""
        laws = [law.left - law.right for law in self._equations.identities]
        own = [law for law in laws if self._equations.space(law)]
        return solve(
            [*self._rates, *own],
            self._arrays[::-1],
            self._region,
            positive=self._arrays,
            held=list(self._felt),
        )

    @property
    def _region(self) -> Region:
        return Region.of(self._builder.finish())

    def close(self, solution: Solution, face: Face) -> list[EquilibriumFormula]:
        """The equations that remain once the classes are put into the sums."""
        if solution.roots or solution.remaining:
            raise NoClosedFormError("the equations of one class are not linear")
        state = {y: tidy(factored(solution.values[y])) for y in self._arrays if y in solution.values}
        if free := tuple(y for y in self._arrays if y not in state):
            return [EquilibriumFormula(self._builder.finish(), state, face, free=free)]
        if any(map(self._equations.space, self._felt)):
            if self._scalars or any(map(self._is_enumerated, self._felt)):
                raise NoClosedFormError("a rate is not polynomial in the neighbour counts")
            own = tuple(sp.Eq(y, value, evaluate=False) for y, value in state.items())
            return [EquilibriumFormula(self._builder.finish(), {}, face, own[1:], tuple(self._arrays[1:]))]
        return self._pooled_equations(state, face)

    def _is_enumerated(self, symbol: sp.Symbol) -> bool:
        reached = self._equations.reach([symbol]) & self._equations.definitions.keys()
        return any(self._equations.definitions[x].expr.atoms(sp.Function) for x in reached) or any(
            not isinstance(self._equations.definitions[x], Sum) and self._equations.variables[x].label
            for x in reached
        )

    def _pooled_equations(self, state: dict[sp.Symbol, sp.Expr], face: Face) -> list[EquilibriumFormula]:
        equations = self._equations
        bound, laws = solve_laws(equations, [*equations.identities], later_first(equations))
        zeros = [law.left - law.right for law in laws if not equations.space(law.left)]
        zeros += [equations.rates[y] for y in self._scalars if y not in bound]
        zeros = [self._written_out(zero, state) for zero in zeros]
        for name, ratio in self._felt.items():
            meaning = (
                equations.definitions[name].expr if name == ratio and name in equations.definitions else ratio
            )
            zeros += [name - self._written_out(meaning, state)] if meaning != name else []
        used = set().union(*(zero.free_symbols for zero in zeros))
        sums = [symbol for symbol in self._builder.definitions if symbol in used and symbol not in self._felt]
        scalars = [y for y in reversed(self._scalars) if y not in self._felt]
        found = []
        for solution in solve(zeros, scalars, self._region, held=[*self._felt, *sums], most_terms=120):
            if solution.roots or len(solution.remaining) != len(self._felt):
                raise NoClosedFormError("it does not reduce to one equation for each pooled rate")
            if solve(solution.remaining, sums, self._region, positive=sums, held=list(self._felt)):
                found.append(self._formula(face, state, solution, sums))
        return found

    def _formula(
        self, face: Face, state: dict[sp.Symbol, sp.Expr], solution: Solution, sums: list[sp.Symbol]
    ) -> EquilibriumFormula:
        """Sums get names if pair counts would repeat them."""
        labels = (Label("G", (str(number),)) for number in itertools.count(1))
        names = {x: self._builder.let(next(labels), x) for x in sums} if self._scalars else {}
        values = {
            y: tidy(factored(solution.values[y].xreplace(names)))
            for y in self._scalars
            if y in solution.values
        }
        shown = tuple(
            _as_ratio(zero.xreplace(names), [*names.values()] or sums) for zero in solution.remaining
        )
        note = "π is the chance that a neighbour is in a state, and P the share of nodes with a degree."
        return EquilibriumFormula(
            self._builder.finish(),
            state | values,
            face,
            shown,
            tuple(self._felt),
            where={name: symbol for symbol, name in names.items()},
            notes=(note,),
        )

    def _written_out(self, expr: sp.Expr, state: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        """An expression in which the sums over classes hold the solved counts."""
        values = dict(state)
        for symbol in sorted(
            expr.free_symbols & self._equations.definitions.keys() - self._felt.keys(), key=str
        ):
            made = self._equations.definitions[symbol]
            inner = self._written_out(made.expr, state)
            if isinstance(made, Sum) and made.over == self._space and made.into is None:
                inner = degree_sum(self._builder, inner)
            elif not isinstance(made, Let):
                raise NoClosedFormError("a rate is not polynomial in the neighbour counts")
            values[symbol] = inner
        return expr.xreplace(values)


def degree_sum(builder: Builder, expr: sp.Expr) -> sp.Expr:
    """A sum over degree classes: moments for a polynomial, and otherwise a sum over P_k."""
    inputs = {name: symbol for symbol, name in builder.inputs.items()}
    if "N_k" not in inputs:
        raise NoClosedFormError("a rate is not polynomial in the neighbour counts")
    sizes, space = inputs["N_k"], builder.variables[inputs["N_k"]].space
    assert space is not None
    expr = factored(expr)
    if not expr.is_polynomial(inputs["k"]):
        expr = expr.xreplace({sizes: inputs["N"] * degree_shares(builder)})
        arrays = [symbol for symbol in expr.free_symbols if builder.space(symbol)]
        scalar, array = expr.as_independent(*arrays, as_Add=False)
        return scalar * builder.sum(tidy(array), space)
    return total(builder, expr, space)


def slope(item: EquilibriumFormula) -> tuple[Equations, sp.Expr, bool]:
    """The derivative of a branch's one equation by its unknown, and whether all its sums are positive."""
    builder, felt = Builder(item.record), item.roots[0]
    gap = (item.equations[0].lhs - item.equations[0].rhs).xreplace(item.where)
    terms = [derivative(gap, felt)]
    for symbol in sorted(gap.free_symbols - {felt}, key=str):
        if isinstance(made := builder.definitions.get(symbol), Sum):
            terms.append(derivative(gap, symbol) * degree_sum(builder, derivative(made.expr, felt)))
    found = factored(sp.Add(*terms)).xreplace({symbol: name for name, symbol in item.where.items()})
    record = builder.finish()
    sums = [record.definitions[x] for x in sp.Add(*terms).free_symbols & record.definitions.keys() - {felt}]
    return record, found, all(Region.of(record).sign(made.expr) == 1 for made in sums)


def degree_shares(builder: Builder) -> sp.Symbol:
    """P_k, the share of the nodes that have each degree."""
    return builder.let(Label("P"), builder.quantity("N_k") / builder.quantity("N"))


def _as_ratio(zero: sp.Expr, sums: list[sp.Symbol]) -> sp.Eq:
    """a·Σ = b as 1 = a/b·Σ, with the simpler side below."""
    terms = (
        [factored(c) * sp.Mul(*map(sp.Pow, sums, powers)) for powers, c in sp.Poly(zero, *sums).terms()]
        if sums
        else []
    )
    if len(terms) != 2:
        return sp.Eq(sp.Add(*map(tidy, terms)) if terms else tidy(zero), 0, evaluate=False)
    simpler, other = (
        sorted(terms, key=sp.count_ops) if all(term.has(*sums) for term in terms) else terms[::-1]
    )
    return sp.Eq(1, tidy(-other / simpler), evaluate=False)
