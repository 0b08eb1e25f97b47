"""Equilibria of indexed families: each class in terms of a few pooled rates, and one equation for each.

Given what a node feels of its neighbours, the equations of its own class are linear. Their solution
goes back into the sums that define what it feels.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import sympy as sp

from netepi_sym.algebra.elimination import NoClosedFormError, Solution, solve
from netepi_sym.algebra.polynomials import factored, terms_of
from netepi_sym.algebra.signs import Region
from netepi_sym.algebra.simplify import tidy
from netepi_sym.analysis.conservation_laws import solve_laws, unit_size, with_constant_sums
from netepi_sym.analysis.equilibria.formula_records import EquilibriumFormula
from netepi_sym.analysis.equilibria.invariant_sets import Face
from netepi_sym.analysis.equilibria.restriction import FacedEquations
from netepi_sym.analysis.threshold.totals import total
from netepi_sym.equations import Builder, Equations, Label, Let, Sum
from netepi_sym.equations.passes.differentiate import derivative
from netepi_sym.equations.passes.rewrite import inline

_NOT_POLYNOMIAL = "a rate is not polynomial in the neighbour counts"


def self_consistent(system: FacedEquations, face: Face) -> list[EquilibriumFormula]:
    """The equilibria inside a face."""
    equations = system.on(face)
    absent = dict.fromkeys((y for y in system.equations.rates if y not in equations.rates), sp.S.Zero)
    if not any(equations.rates.values()):
        return [EquilibriumFormula(system.equations, absent, face, free=(*equations.rates,), exists_when=())]
    # If the laws fix all that nodes feel, the classes are independent and no equation remains.
    if not absent:
        pinned = inline(with_constant_sums(equations))
        felt = pinned.reach(pinned.rates.values()) & pinned.varying() - pinned.rates.keys()
        equations = equations if felt else pinned
    unnamed = [name for name, made in equations.definitions.items() if isinstance(made, Let) and made.inline]
    classes = _Classes(inline(equations, unnamed), face)
    return [replace(item, state={**item.state, **absent}) for item in classes.equilibria()]


class _Classes:
    """The equations of one class, in which `_felt` names each pooled quantity that its nodes feel."""

    def __init__(self, equations: Equations, face: Face) -> None:
        self._equations, self._builder, self._face = equations, Builder(equations), face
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
        powers = {x: p for x, p in term.as_powers_dict().items() if x in self._varying - {*self._arrays}}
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

    def _formula(self, state: Mapping[sp.Symbol, sp.Expr], *equations: sp.Eq) -> EquilibriumFormula:
        return EquilibriumFormula(self._builder.finish(), state, self._face, equations)

    def equilibria(self) -> Iterator[EquilibriumFormula]:
        """Solve for each class's counts given what it feels, and put them back into the sums."""
        arrays, region = self._arrays, Region.of(self._builder.finish())
        forms = (law.left - law.right for law in self._equations.identities)
        zeros = [*self._rates, *filter(self._equations.space, forms)]
        for solution in solve(zeros, arrays[::-1], region, positive=arrays, held=[*self._felt]):
            if solution.roots or solution.remaining:
                raise NoClosedFormError("the equations of one class are not linear")
            state = {y: tidy(factored(solution.values[y])) for y in arrays if y in solution.values}
            free = tuple(y for y in arrays if y not in state)
            if free or not (self._felt or self._scalars):
                yield replace(self._formula(state), free=free, exists_when=None if free else ())
            elif not any(map(self._equations.space, self._felt)):
                yield from self._pooled_equations(state)
            elif self._scalars or any(map(self._is_enumerated, self._felt)):
                raise NoClosedFormError(_NOT_POLYNOMIAL)
            else:
                # Each node feels its own neighbours, so the equations are those of the nodes themselves.
                own = [sp.Eq(y, value, evaluate=False) for y, value in state.items()]
                yield replace(self._formula({}, *own[1:]), roots=tuple(arrays[1:]))

    def _is_enumerated(self, symbol: sp.Symbol) -> bool:
        """Whether a quantity comes from a sum over whole neighbourhoods."""
        equations = self._equations
        used = {x: equations.definitions[x] for x in equations.reach([symbol]) & equations.definitions.keys()}
        named = any(equations.variables[x].label and not isinstance(used[x], Sum) for x in used)
        return named or any(made.expr.atoms(sp.Function) for made in used.values())

    def _pooled_equations(self, state: dict[sp.Symbol, sp.Expr]) -> Iterator[EquilibriumFormula]:
        """Eliminate the pair counts, which leaves one equation for each pooled quantity."""
        equations, felt = self._equations, list(self._felt)
        bound, laws = solve_laws(equations, equations.identities)
        zeros = [law.left - law.right for law in laws if not equations.space(law.left)]
        zeros += [equations.rates[y] for y in self._scalars if y not in bound]
        zeros = [self._written_out(zero, state) for zero in zeros]
        for name, ratio in self._felt.items():
            made = equations.definitions.get(name)
            meaning = made.expr if made and name == ratio else ratio
            zeros += [name - self._written_out(meaning, state)] if meaning != name else []
        sums = [x for x in self._builder.definitions if sp.Tuple(*zeros).has(x) and x not in felt]
        scalars, region = [y for y in self._scalars[::-1] if y not in felt], Region.of(self._builder.finish())
        for solution in solve(zeros, scalars, region, held=[*felt, *sums], most_terms=120):
            if solution.roots or len(solution.remaining) != len(felt):
                raise NoClosedFormError("it does not reduce to one equation for each pooled rate")
            if solve(solution.remaining, sums, region, positive=sums, held=felt):
                yield self._shown(state, solution, sums)

    def _shown(
        self, state: dict[sp.Symbol, sp.Expr], solution: Solution, sums: list[sp.Symbol]
    ) -> EquilibriumFormula:
        """The record of a solution. Sums get names if pair counts would repeat them."""
        named = sums if self._scalars else []
        names = {x: self._builder.let(Label("G", (str(i),)), x) for i, x in enumerate(named, 1)}
        solved = (y for y in self._scalars if y in solution.values)
        state = state | {y: tidy(factored(solution.values[y].xreplace(names))) for y in solved}
        shown = [_as_ratio(zero.xreplace(names), [*names.values()] or sums) for zero in solution.remaining]
        note = "π is the chance that a neighbour is in a state, and P the share of nodes with a degree."
        where = {name: symbol for symbol, name in names.items()}
        return replace(self._formula(state, *shown), roots=tuple(self._felt), where=where, notes=(note,))

    def _written_out(self, expr: sp.Expr, state: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        """An expression in which the sums over classes hold the solved counts."""
        values = dict(state)
        for symbol in sorted(expr.free_symbols & {*self._equations.definitions} - {*self._felt}, key=str):
            made = self._equations.definitions[symbol]
            inner = self._written_out(made.expr, state)
            if isinstance(made, Sum) and made.over == self._space and made.into is None:
                inner = _degree_sum(self._builder, inner)
            elif not isinstance(made, Let):
                raise NoClosedFormError(_NOT_POLYNOMIAL)
            values[symbol] = inner
        return expr.xreplace(values)


def _degree_sum(builder: Builder, expr: sp.Expr) -> sp.Expr:
    """A sum over degree classes: moments for a polynomial, and otherwise a sum over P_k."""
    inputs = {name: symbol for symbol, name in builder.inputs.items()}
    if "N_k" not in inputs or not (space := builder.space(sizes := inputs["N_k"])):
        raise NoClosedFormError(_NOT_POLYNOMIAL)
    expr = factored(expr)
    if not expr.is_polynomial(inputs["k"]):
        expr = expr.xreplace({sizes: inputs["N"] * builder.let(Label("P"), sizes / inputs["N"])})
    return total(builder, expr, space)


def expansion(item: EquilibriumFormula, about: sp.Expr) -> tuple[Equations, sp.Expr, sp.Expr]:
    """A branch's one equation, as its value and its slope at some value of its unknown, with their record."""
    if len(item.equations) != 1 or item.record.space(item.roots[0]):
        raise NoClosedFormError("the branch has no single self-consistency equation")
    builder, felt, nudge = Builder(item.record), item.roots[0], sp.Dummy()
    gap = (item.equations[0].lhs - item.equations[0].rhs).xreplace(item.where)
    lets = {x: made.expr for x, made in builder.definitions.items() if isinstance(made, Let) and x != felt}
    lines = {felt: about + nudge}
    for symbol in sorted(gap.free_symbols - {felt}, key=str):
        if isinstance(made := builder.definitions.get(symbol), Sum):
            summand = made.expr.xreplace(lets)
            value, slope = (x.xreplace({felt: about}) for x in (summand, derivative(summand, felt)))
            lines[symbol] = symbol if about == felt else _degree_sum(builder, value)
            lines[symbol] += nudge * _degree_sum(builder, slope)
    gap = gap.xreplace(lines)
    value, slope = (factored(x.xreplace({nudge: sp.S.Zero})) for x in (gap, derivative(gap, nudge)))
    return builder.finish(), value, slope


def _as_ratio(zero: sp.Expr, sums: list[sp.Symbol]) -> sp.Eq:
    """The equation a·Σ = b as 1 = a/b·Σ, with the simpler side below."""
    if not sums:
        return sp.Eq(tidy(zero), 0, evaluate=False)
    terms = [factored(c) * sp.Mul(*map(sp.Pow, sums, powers)) for powers, c in terms_of(zero, sums).items()]
    if len(terms) != 2:
        return sp.Eq(sp.Add(*map(tidy, terms)), 0, evaluate=False)
    simpler, other = sorted(terms, key=lambda term: (term.has(*sums), sp.count_ops(term)))
    return sp.Eq(1, tidy(-other / simpler), evaluate=False)
