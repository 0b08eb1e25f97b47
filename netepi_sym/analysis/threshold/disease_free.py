"""The disease-free state, as formulas."""

import functools

import networkx as nx
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from netepi_sym.algebra.simplify import tidy
from netepi_sym.analysis.conservation_laws import kept_identities, later_first, solve_laws
from netepi_sym.analysis.threshold.expansion import Expansion
from netepi_sym.analysis.threshold.orders import NoFormulaError
from netepi_sym.analysis.threshold.setting import Invasion
from netepi_sym.analysis.threshold.splitting import is_star
from netepi_sym.equations import Equations
from netepi_sym.equations.passes.rewrite import inline
from netepi_sym.rules import DEGREE
from netepi_sym.rules.symbols import mentioned


def is_independent(invasion: Invasion) -> bool:
    """Whether, without the invaders, every node changes alike and regardless of its neighbours."""
    states = invasion.process.states
    return not any(mentioned(rule.rate, states) or rule.rate.has(DEGREE) for rule in invasion.background)


@functools.lru_cache(maxsize=64)
def at_rest(invasion: Invasion) -> tuple[dict[sp.Symbol, sp.Expr], tuple[str, ...]]:
    """Values for the starting fractions or the counts, and the states that are occupied."""
    if error := invasion.unprompted():
        raise error
    fractions = invasion.equations.fractions
    if not is_independent(invasion):
        return _equilibrium(invasion), invasion.present
    shares = _limit_shares(invasion)
    return {symbol: shares.get(state, sp.S.Zero) for state, symbol in fractions.items()}, tuple(shares)


def disease_free_state(invasion: Invasion) -> dict[sp.Symbol, sp.Expr]:
    """Each unknown at the disease-free state."""
    values, equations = at_rest(invasion)[0], inline(invasion.equations)
    return {y: tidy(sp.S(values.get(y, start.xreplace(values)))) for y, start in equations.starts.items()}


def node_shares(invasion: Invasion) -> dict[str, sp.Expr]:
    """The share of the nodes in each occupied state."""
    values, occupied = at_rest(invasion)
    equations = invasion.equations
    if is_independent(invasion):
        return {state: values[equations.fractions[state]] for state in occupied}
    counts = {
        x.states[0]: values[y] for y, x in equations.variables.items() if y in values and len(x.states) == 1
    }
    return {state: tidy(counts[state] / sp.Symbol("N")) for state in occupied}


def _limit_shares(invasion: Invasion) -> dict[str, sp.Expr]:
    """Where one node's Markov chain ends up: each closed class, times the chance of entering it."""
    rates = {(rule.source, rule.target): rule.rate for rule in invasion.background}
    chain = nx.empty_graph(invasion.present, nx.DiGraph)
    chain.add_edges_from(rates)
    classes = [[s for s in chain if s in group] for group in nx.attracting_components(chain)]
    passing = [state for state in chain if not any(state in group for group in classes)]
    start = dict.fromkeys(chain, sp.S.Zero) | dict(invasion.shares)

    def balance(states: list[str]) -> sp.Matrix:
        leaving = {a: sp.Add(*(rates[a, b] for b in chain[a])) for a in states}
        return sp.Matrix([[leaving[a] if a == b else -rates.get((a, b), 0) for a in states] for b in states])

    stays = solve_linear(balance(passing), [start[state] for state in passing]) if len(classes) > 1 else []
    shares: dict[str, sp.Expr] = {}
    for group in classes:
        entering = (
            time * rates.get((a, b), 0) for a, time in zip(passing, stays, strict=False) for b in group
        )
        size = sp.Add(*(start[state] for state in group), *entering) if len(classes) > 1 else sp.S.One
        matrix = balance(group)
        matrix[0, :] = sp.ones(1, len(group))
        shares |= dict(zip(group, solve_linear(matrix, [size, *[0] * (len(group) - 1)]), strict=True))
    return {state: tidy(shares[state]) for state in chain if state in shares}


def solve_linear(matrix: sp.Matrix, right: list[sp.Expr]) -> list[sp.Expr]:
    """The solution of a regular linear system of rational functions."""
    if len(right) < 2:
        return [sp.S(value) / matrix[0] for value in right]
    both = DomainMatrix.from_Matrix(matrix.row_join(sp.Matrix(right))).to_field()
    return list(both.rref()[0].to_Matrix()[:, -1])


def _equilibrium(invasion: Invasion) -> dict[sp.Symbol, sp.Expr]:
    """The one equilibrium at which every state that can occur does."""
    equations = invasion.equations
    if any(equations.variables[y].space or is_star(equations, y) for y in equations.rates):
        raise NoFormulaError("the disease-free state differs by degree or by node")
    own = [y for y in equations.rates if set(equations.variables[y].states) <= set(invasion.present)]
    if any(share.free_symbols for _, share in invasion.shares) or len(own) > 10:
        raise NoFormulaError("the disease-free state is an equilibrium of too many nonlinear equations")
    expand = Expansion(equations, {y: y for y in own}, invasion.present)
    absent = dict.fromkeys(equations.rates.keys() - own, sp.S.Zero)
    solved = _by_laws(equations, absent)
    free = [y for y in own if y not in solved]
    rates = [sp.numer(sp.factor(expand.rate(y).coefficient.xreplace(solved))) for y in free]
    nodes = [y for y in own if len(equations.variables[y].states) == 1]
    try:
        solutions = sp.solve(
            [_without(rate, [solved.get(y, y) for y in nodes]) for rate in rates],
            free,
            dict=True,
            simplify=False,
        )
    except NotImplementedError:
        solutions = []
    states = [{y: tidy(sp.factor(solved.get(y, y).xreplace(found))) for y in own} for found in solutions]
    proper = [x for x in states if 0 not in x.values() and not any(value.has(*own) for value in x.values())]
    if len(proper) != 1:
        raise NoFormulaError("the disease-free state is not one equilibrium with a closed form")
    return proper[0]


def _by_laws(equations: Equations, absent: dict[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    laws = [type(x)(x.left.xreplace(absent), x.right.xreplace(absent)) for x in kept_identities(equations)]
    solved = solve_laws(equations, [x for x in laws if x.left != x.right], later_first(equations))[0]
    for unknown in reversed(solved):
        solved[unknown] = solved[unknown].xreplace(solved)
    return solved


def _without(polynomial: sp.Expr, nonzero: list[sp.Expr]) -> sp.Expr:
    """A product without the factors that are multiples of quantities which are not 0."""
    bases = (factor.as_base_exp()[0] for factor in sp.Mul.make_args(polynomial))
    return sp.Mul(*(base for base in bases if not any(sp.cancel(base / x).is_number for x in nonzero)))
