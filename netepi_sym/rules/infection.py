"""Which states carry the infection, when the rules do not say."""

from collections.abc import Iterable

import sympy as sp

from netepi_sym.rules.evaluation import evaluated
from netepi_sym.rules.symbols import Transition, mentioned, neighbours

_Steps = set[tuple[str, str]]


def infer_infected(states: tuple[str, ...], transitions: tuple[Transition, ...]) -> tuple[str, ...]:
    """The states on the way from catching something to passing it on.

    A rule A → B is contagion when a state D drives it and B leads on to D without returning to A.
    Contagion out of a state that is itself caught (a spreader being stifled, a voter changing back)
    does not count. If that leaves nothing, the spread of a state that a lone node would stay in is
    recovery and not contagion. The voter model, where that is every state, has no infected state.
    """
    every = {(rule.source, rule.target) for rule in transitions}
    unaided = {(rule.source, rule.target) for rule in transitions if _without(rule.rate, states) != 0}
    for steps in (unaided, every):
        chains = [(rule.source, _chain(rule, states, steps)) for rule in transitions]
        if any(chain for _, chain in chains):
            infected = _first_caught(chains)
            if not infected:
                lasting = _lasting(states, unaided)
                infected = _first_caught([(source, chain) for source, chain in chains if not chain & lasting])
            return tuple(state for state in states if state in infected)
    crossing = _crossing(states, transitions, unaided)
    return tuple(state for state in states if state in crossing)


def _crossing(states: tuple[str, ...], transitions: tuple[Transition, ...], unaided: _Steps) -> set[str]:
    """For hosts and vectors, where a node passes on the infection but never becomes what infected it."""
    driven = [rule for rule in transitions if mentioned(rule.rate, states)]
    sources = {rule.source for rule in driven}
    drivers = {state for rule in driven for state in mentioned(rule.rate, states)} - sources
    onward = {step for step in unaided if not sources & set(step)}
    backward = {(target, source) for source, target in onward}
    return reachable({rule.target for rule in driven}, onward) & reachable(drivers, backward)


def _first_caught(chains: list[tuple[str, set[str]]]) -> set[str]:
    caught = {state for _, chain in chains for state in chain}
    return {state for source, chain in chains if source not in caught for state in chain}


def _lasting(states: tuple[str, ...], steps: _Steps) -> set[str]:
    """The states that a node can always return to."""
    onward = {state: reachable({state}, steps) for state in states}
    return {state for state in states if all(state in onward[other] for other in onward[state])}


def reachable(start: set[str], steps: _Steps) -> set[str]:
    """The given states and all that some sequence of steps leads to."""
    found = set(start)
    while more := {target for source, target in steps if source in found} - found:
        found |= more
    return found


def _without(rate: sp.Expr, absent: Iterable[str]) -> sp.Expr:
    """A rate with no neighbours in some states."""
    return evaluated(rate, {neighbours(state): sp.S.Zero for state in absent})


def _chain(rule: Transition, states: tuple[str, ...], steps: _Steps) -> set[str]:
    counted = mentioned(rule.rate, states)
    if not counted:
        return set()
    drivers = {
        state for state in counted if _without(rule.rate, set(counted) - {state}).has(neighbours(state))
    } or set(counted)
    onward = {step for step in steps if rule.source not in step}
    backward = {(target, source) for source, target in onward}
    return reachable({rule.target}, onward) & reachable(drivers - {rule.source}, backward)
