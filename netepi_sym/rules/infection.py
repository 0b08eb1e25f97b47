"""Which states carry the infection when the rules do not say, and which states lead to which."""

from collections.abc import Iterable

import sympy as sp

from netepi_sym.rules.evaluation import evaluated
from netepi_sym.rules.symbols import Transition, mentioned, neighbours


def reachable(start: Iterable[str], steps: set[tuple[str, str]]) -> set[str]:
    """The given states and all that some sequence of steps leads to."""
    found = set(start)
    while more := {target for source, target in steps if source in found} - found:
        found |= more
    return found


def downstream(states: Iterable[str], rules: Iterable[Transition]) -> set[str]:
    """Some states, with all that a node in one of them can come to by some rules."""
    return reachable(states, {(rule.source, rule.target) for rule in rules})


def upstream(states: Iterable[str], rules: Iterable[Transition]) -> set[str]:
    """Some states, with all from which a node can come to one of them by some rules."""
    return reachable(states, {(rule.target, rule.source) for rule in rules})


def rate_without(rate: sp.Expr, absent: Iterable[str]) -> sp.Expr:
    """A rate at a node that has no neighbour in some states. 0/0 is 0."""
    value = evaluated(rate, {neighbours(state): sp.S.Zero for state in absent})
    return sp.S.Zero if value is sp.nan else value


def infer_infected(states: tuple[str, ...], transitions: tuple[Transition, ...]) -> tuple[str, ...]:
    """The states on the way from catching something to passing it on.

    A rule A → B is contagion when a state D drives it and B leads on to D without returning to A.
    Contagion out of a state that is itself caught (a spreader being stifled, a voter changing back)
    does not count. If that leaves nothing, the spread of a state that a lone node would stay in is
    recovery and not contagion. The voter model, where that is every state, has no infected state.
    """
    unaided = [rule for rule in transitions if rate_without(rule.rate, states) != 0]
    for rules in (unaided, transitions):
        chains = [(rule.source, _chain(rule, states, rules)) for rule in transitions]
        if any(chain for _, chain in chains):
            lasting = {
                state for state in states if downstream([state], unaided) <= upstream([state], unaided)
            }
            infected = _first_caught(chains) or _first_caught([x for x in chains if not x[1] & lasting])
            return tuple(state for state in states if state in infected)
    # Hosts and vectors: a node passes the infection on, but never becomes what infected it.
    driven = [rule for rule in transitions if mentioned(rule.rate, states)]
    drivers = {state for rule in driven for state in mentioned(rule.rate, states)}
    infected = _between({x.target for x in driven}, drivers, {x.source for x in driven}, unaided)
    return tuple(state for state in states if state in infected)


def _first_caught(chains: list[tuple[str, set[str]]]) -> set[str]:
    """The states of those chains whose source is in no chain."""
    caught = {state for _, chain in chains for state in chain}
    return {state for source, chain in chains if source not in caught for state in chain}


def _chain(rule: Transition, states: tuple[str, ...], rules: Iterable[Transition]) -> set[str]:
    """The states from a rule's target on to a state that drives the rule."""
    counted = set(mentioned(rule.rate, states))
    drivers = {
        state for state in counted if rate_without(rule.rate, counted - {state}).has(neighbours(state))
    }
    return _between({rule.target}, drivers or counted, {rule.source}, rules)


def _between(first: set[str], last: set[str], avoided: set[str], rules: Iterable[Transition]) -> set[str]:
    """The states on the paths from some states to others, which avoid a third set."""
    rules = [rule for rule in rules if not {rule.source, rule.target} & avoided]
    return downstream(first, rules) & upstream(last - avoided, rules)
