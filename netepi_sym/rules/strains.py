"""The strains of an infection: the sets of states that spread by themselves and die out together.

The solver follows each strain through its troughs, and the threshold analysis lets one invade the
others. A strain is built on a siphon, as in a Petri net: a set of states that stays empty once it is.
"""

import functools
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx

from netepi_sym.rules.infection import infer_infected, rate_without
from netepi_sym.rules.process import Process
from netepi_sym.rules.symbols import TIME, Transition, mentioned


@dataclass(frozen=True)
class Strain:
    """States that produce one another, by progression or by contagion.

    Attributes:
        core: those states. A state of co-infection is in the core of both its strains.
        states: the core, with the infected states that it leads to and that pass nothing on.
        recurrent: whether conditions can change while the strain is absent, because a rate depends on
            time or another rule still runs. Only then can it fade and come back.
        independent: whether it shares no state with another strain, and neither turns into one nor
            arises from one.
    """

    core: frozenset[str]
    states: tuple[str, ...]
    recurrent: bool
    independent: bool


class _Origin(NamedTuple):
    """A rule that leads into a carrier state, with the carriers that make it run."""

    rule: Transition
    parents: frozenset[str]
    contagious: bool


@functools.lru_cache(maxsize=64)
def carriers(process: Process) -> frozenset[str]:
    """The states that carry any infection. An "infected" line may name only some of them."""
    return frozenset({*process.infected, *infer_infected(process.states, process.transitions)})


def strains(process: Process, among: Collection[str] = ()) -> list[Strain]:
    """The strains among some states: by default the carriers, or else the states that spread."""
    rules, states = process.transitions, process.states
    spreading = {rule.target for rule in rules if rule.target in mentioned(rule.rate, states)}
    among = frozenset(among) or carriers(process) or frozenset(spreading & {rule.source for rule in rules})
    origins = _origins(process, among)
    siphons = {state: _siphon(state, origins) for state in states if state in among}
    cores: dict[frozenset[str], frozenset[str]] = {}
    for siphon in sorted(dict.fromkeys(siphons.values()), key=len):
        # A strain that arises from another, as by mutation, has the other's siphon inside its own.
        core = siphon.difference(*(smaller for smaller in cores if smaller < siphon))
        if any(x.contagious and x.rule.target in core and x.parents & core for x in origins):
            cores[siphon] = core
    dead_ends = among.difference(*cores.values())
    found = []
    for siphon, core in cores.items():
        own = core | {state for state in dead_ends if siphon <= siphons[state]}
        running = (rule for rule in rules if rule.source not in own and rate_without(rule.rate, own) != 0)
        lineage = next(group for group in lineages(process, among) if core <= group)
        independent = sum(other <= lineage for other in cores.values()) == 1
        recurrent = any(running) or any(rule.rate.has(TIME) for rule in rules)
        found.append(Strain(core, tuple(s for s in states if s in own), recurrent, independent))
    return found


def lineages(process: Process, among: Collection[str]) -> list[set[str]]:
    """Some carrier states, in groups that neither cause nor become one another."""
    links = nx.empty_graph([state for state in process.states if state in among])
    for origin in _origins(process, frozenset(among)):
        links.add_edges_from((parent, origin.rule.target) for parent in origin.parents)
    return list(nx.connected_components(links))


@functools.lru_cache(maxsize=64)
def _origins(process: Process, among: frozenset[str]) -> list[_Origin]:
    """The parent of a new carrier is its own earlier state, or else a neighbour that drives the rule."""
    found = []
    for rule in (rule for rule in process.transitions if rule.target in among):
        counted, unaided = among & {*mentioned(rule.rate, process.states)}, rate_without(rule.rate, among)
        if rule.source in among and unaided != 0:
            found.append(_Origin(rule, frozenset([rule.source]), False))
        else:
            # A state that only changes how fast another spreads is no parent, unless none acts alone.
            alone = frozenset(x for x in counted if rate_without(rule.rate, among - {x}) != unaided)
            found.append(_Origin(rule, alone or counted, True))
    return found


def _siphon(state: str, origins: list[_Origin]) -> frozenset[str]:
    """The states that must all be empty for one of them to stay empty."""
    found = frozenset([state])
    while True:
        entering = (x.parents for x in origins if x.rule.target in found and x.rule.source not in found)
        if (wider := found.union(*entering)) == found:
            return found
        found = wider
