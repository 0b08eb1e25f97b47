"""The disease-free state, as formulas.

Where each node changes on its own, that is the limit of one node's Markov chain, with states placed
independently. Where nodes interact, as with a resident strain, it is an equilibrium of the equations.
"""

from collections.abc import Iterable, Mapping, Sequence

import sympy as sp

from netepi_sym.algebra import elimination
from netepi_sym.algebra.budget import cached
from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.algebra.leading_terms import NOTHING, lead_of, plain
from netepi_sym.algebra.linear_systems import solve_linear
from netepi_sym.algebra.signs import Region
from netepi_sym.algebra.simplify import tidy
from netepi_sym.analysis.conservation_laws import kept_identities
from netepi_sym.analysis.threshold.invasion import Invasion
from netepi_sym.equations import Unit
from netepi_sym.equations.passes.rewrite import inline
from netepi_sym.rules import Transition
from netepi_sym.rules.infection import downstream, upstream


@cached
def at_rest(invasion: Invasion) -> tuple[dict[sp.Symbol, sp.Expr], tuple[str, ...]]:
    """Values for the starting fractions or the counts, and the states that are occupied."""
    if error := invasion.unprompted():
        raise error
    fractions = invasion.equations.fractions
    if not invasion.settles_node_by_node:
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
    if invasion.settles_node_by_node:
        return {state: values[equations.fractions[state]] for state in occupied}
    return {x: tidy(equations.outputs[Unit((x,))].xreplace(values) / sp.Symbol("N")) for x in occupied}


def mean_stays(
    rules: Iterable[Transition],
    states: Sequence[str],
    start: Mapping[str, sp.Expr],
    exits: Mapping[str, sp.Expr],
) -> dict[str, sp.Expr]:
    """The mean time that a node spends in each of some states of its Markov chain, before it leaves them.

    Args:
        start: the chance that it begins in each.
        exits: further rates at which it leaves.
    """
    rates = {(rule.source, rule.target): rule.rate for rule in rules}
    leaving = {a: sp.Add(*(x for (b, _), x in rates.items() if b == a), exits.get(a, 0)) for a in states}
    matrix = sp.Matrix([[leaving[a] if a == b else -rates.get((a, b), 0) for a in states] for b in states])
    if (stays := solve_linear(matrix, [start.get(x, 0) for x in states]) if states else []) is None:
        raise NoClosedFormError("some infection never ends, so every node that it can reach is infected")
    return dict(zip(states, stays, strict=True))


def _limit_shares(invasion: Invasion) -> dict[str, sp.Expr]:
    """Where one node's Markov chain ends up: each closed class, times the chance of entering it."""
    rules, start = invasion.background, dict(invasion.shares)
    onward = {state: downstream([state], rules) for state in invasion.present}
    lasting = [state for state in onward if onward[state] <= upstream([state], rules)]
    classes = dict.fromkeys(tuple(x for x in lasting if x in onward[state]) for state in lasting)
    passing = (
        mean_stays(rules, [x for x in onward if x not in lasting], start, {}) if len(classes) > 1 else {}
    )
    shares: dict[str, sp.Expr] = {}
    for first, *others in classes:
        entering = (passing.get(x.source, 0) * x.rate for x in rules if x.target in onward[first])
        size = sp.Add(*(start.get(x, 0) for x in onward[first]), *entering) if len(classes) > 1 else sp.S.One
        # The stationary shares are as the times spent between two returns to the first state.
        outflow = {rule.target: rule.rate for rule in rules if rule.source == first}
        times = {first: sp.S.One} | mean_stays(rules, others, outflow, {})
        shares |= {state: size * time / sp.Add(*times.values()) for state, time in times.items()}
    return {state: tidy(shares[state]) for state in lasting}


def _equilibrium(invasion: Invasion) -> dict[sp.Symbol, sp.Expr]:
    """The one equilibrium at which every state that can occur does."""
    equations = inline(invasion.equations)
    if any(map(equations.space, equations.reach(equations.rates.values()))):
        raise NoClosedFormError("the disease-free state differs by degree or by node")
    own = [y for y in equations.rates if {*equations.variables[y].states} <= {*invasion.present}]
    if any(share.free_symbols for _, share in invasion.shares) or len(own) > 10:
        raise NoClosedFormError("the disease-free state is an equilibrium of too many nonlinear equations")
    forms = [
        *(law.left - law.right for law in kept_identities(invasion.equations)),
        *map(equations.rates.get, own),
    ]
    zeros = [
        lead_of(form, lambda x: NOTHING if x in equations.rates and x not in own else plain(x))
        for form in forms
    ]
    found = elimination.solve(
        [x.coefficient for x in zeros if x.order == 0], own[::-1], Region(), positive=own
    )
    proper = [x.values for x in found if x.values.keys() == {*own} and not x.remaining]
    if len(proper) != 1 or any(x.remaining for x in found):
        raise NoClosedFormError("the disease-free state is not one equilibrium with a closed form")
    return {y: tidy(proper[0][y]) for y in own}
