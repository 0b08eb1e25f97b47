"""What invades, and what it finds there: the part of a threshold question that the rules settle."""

import functools
import numbers
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx
import sympy as sp

from netepi_sym.equations import Equations, Unit
from netepi_sym.errors import InputError, NotApplicableError, choices
from netepi_sym.rules import Process, Transition, neighbours
from netepi_sym.rules.evaluation import evaluated
from netepi_sym.rules.infection import infer_infected, reachable
from netepi_sym.rules.symbols import mentioned


@dataclass(frozen=True)
class Invasion:
    """A seed of some states, in a population that has settled without them.

    Attributes:
        equations: before any reduction.
        invaders: the states of the seed.
        residents: contagious states that are there already, at their own equilibrium.
        shares: the population before it settles, as (state, fraction).
    """

    equations: Equations
    invaders: tuple[str, ...]
    residents: tuple[str, ...]
    shares: tuple[tuple[str, sp.Expr], ...]

    @classmethod
    def of(
        cls,
        equations: Equations,
        invader: str | Iterable[str] | None = None,
        at: Mapping[str, Any] | None = None,
    ) -> "Invasion":
        """The invasion by the infected states, or by those named, of the untouched population or of `at`."""
        process = equations.process
        named = process.infected if invader is None else _named_states(process, invader)
        _check_applies(equations, named)
        contagious = {*process.infected, *infer_infected(process.states, process.transitions), *named}
        own = {
            state for strain in _strains(process, contagious) if set(strain) & {*named} for state in strain
        }
        shares = _shares(process, untouched_state(process, contagious), at, named)
        residents = contagious - {*named}
        while (kept := residents & _spread(process, dict(shares), residents, named)) != residents:
            residents = kept
        return cls(equations, _ordered(process, own - residents), _ordered(process, residents), shares)

    @property
    def process(self) -> Process:
        """The rules."""
        return self.equations.process

    @functools.cached_property
    def present(self) -> tuple[str, ...]:
        """The states that occur without the invaders."""
        found = _spread(self.process, dict(self.shares), self.residents, self.invaders)
        return _ordered(self.process, found)

    @functools.cached_property
    def possible(self) -> tuple[str, ...]:
        """The states that occur once the seed is there."""
        return _ordered(self.process, _spread(self.process, {*self.present, *self.invaders}, (), ()))

    @functools.cached_property
    def background(self) -> tuple[Transition, ...]:
        """The rules that act without the invaders, with their rates then."""
        rules = (
            replace(rule, rate=_among(self.process, rule, self.present)) for rule in self.process.transitions
        )
        return tuple(rule for rule in rules if rule.source in self.present and rule.rate != 0)

    @property
    def contagion(self) -> tuple[Transition, ...]:
        """The rules by which the invaders gain nodes."""
        return tuple(
            rule
            for rule in self.process.transitions
            if rule.target in self.invaders and rule.source not in self.invaders
        )

    @property
    def transmission(self) -> str | None:
        """The parameter in which a threshold is given by default: the first that drives contagion."""
        found = []
        for rule in sorted(self.contagion, key=lambda rule: rule.source not in self.present):
            counts = {neighbours(state): 0 for state in self.process.states}
            counts[neighbours(next(iter(self._drivers(rule)), rule.target))] = 1
            single = evaluated(rule.rate, counts) - evaluated(rule.rate, dict.fromkeys(counts, 0))
            factors = {factor for term in sp.Add.make_args(single) for factor in sp.Mul.make_args(term)}
            driving = single.free_symbols - evaluated(rule.rate, dict.fromkeys(counts, 0)).free_symbols
            for symbols in (factors, driving, rule.rate.free_symbols):
                found += [name for name in self.process.parameters if sp.Symbol(name) in symbols]
        return next(iter(found), None)

    @property
    def proportional_to(self) -> str | None:
        """The transmission parameter, if it is a factor of all contagion and occurs nowhere else."""
        if self.transmission is None:
            return None
        symbol = sp.Symbol(self.transmission)
        for rule in self.process.transitions:
            rest = sp.factor_terms(rule.rate) / symbol if rule in self.contagion else rule.rate
            if rest.has(symbol):
                return None
        return self.transmission if self.depending_on(self.transmission) == {symbol} else None

    def strains(self) -> list["Invasion"]:
        """The invasions by groups of invaders that neither cause nor become one another."""
        return [replace(self, invaders=strain) for strain in _strains(self.process, self.invaders)]

    def concerning(self, parameter: str) -> "Invasion":
        """The invasion by the strains whose own rules have a parameter; by all, if none has."""
        symbols = self.depending_on(parameter)
        chosen = {
            state
            for strain in self.strains()
            for rule in self.process.transitions
            if {rule.source, rule.target} & {*strain.invaders} and rule.rate.free_symbols & symbols
            for state in strain.invaders
        }
        return replace(self, invaders=_ordered(self.process, chosen) or self.invaders)

    def depending_on(self, parameter: str) -> set[sp.Symbol]:
        """A parameter, and those whose defaults follow it."""
        known = [symbol.name for symbol in self.equations.parameters()]
        if parameter not in known:
            raise InputError(f"There is no parameter {parameter!r}. {choices(parameter, known)}")
        found = {sp.Symbol(parameter)}
        for symbol, default in self.equations.defaults.items():
            found |= {symbol} if default.free_symbols & found else set()
        return found

    def following(self, parameter: str, expr: sp.Expr) -> sp.Expr:
        """An expression with the defaults that follow a parameter written out."""
        followers = self.depending_on(parameter) - {sp.Symbol(parameter)}
        for symbol, default in reversed(list(self.equations.defaults.items())):
            expr = expr.xreplace({symbol: default}) if symbol in followers else expr
        return expr

    def other_populations(self) -> list["Invasion"]:
        """The same seed in each other population that can catch it, and that the process can leave behind.

        Nodes that have become alert or partly immune may stay so without infection. Every mixture of
        them with the untouched ones is then a disease-free state too, and these are the extremes.
        """
        starts = (
            x for x in self.possible if x not in {*self.present, *self.invaders, *self.process.infected}
        )
        found: dict[frozenset[str], Invasion] = {}
        for state in () if self.residents else starts:
            other = replace(self, shares=((state, sp.S.One),))
            catches = any(rule.source in other.present for rule in self.contagion)
            if catches and not {*other.present} & {*self.present} and not other.unprompted():
                found.setdefault(frozenset(other.present), other)
        return [other for states, other in found.items() if not any(fewer < states for fewer in found)]

    def unprompted(self) -> NotApplicableError | None:
        """The refusal for a process that makes invaders where there are none."""
        for rule in self.background:
            if rule.target in self.invaders:
                return NotApplicableError(
                    f"There is no disease-free state to invade: {rule.source} -> {rule.target} has the rate "
                    f"{rule.rate} with no infected neighbour. Give a network, and parameters that make it 0."
                )
        return None

    def assumptions(self) -> tuple[str, ...]:
        """The question in words."""
        population = ", ".join(f"{state} = {share}" for state, share in self.shares)
        population = (
            f"all in {self.shares[0][0]}" if len(self.shares) == 1 else f"with the shares {population}"
        )
        settled = " and has settled under the rules that need no seed" * bool(self.background)
        invaders = ", ".join(self.invaders)
        seed = f"a vanishing seed of {invaders}, in a population that starts {population}{settled}."
        resident = f"{', '.join(self.residents)} is established first, and at its own equilibrium."
        reached = reachable(
            {*self.present}, {(rule.source, rule.target) for rule in self.process.transitions}
        )
        missing = _ordered(self.process, {rule.source for rule in self.contagion} - reached)
        absent = f"no node is in {', '.join(missing)}. To change that, give a share with --at (at=)."
        short = "the step of the map is so short that no count of a small seed turns negative."
        stepped = self.equations.step is not None
        return (seed, *[resident] * bool(self.residents), *[absent] * bool(missing), *[short] * stepped)

    def _drivers(self, rule: Transition) -> list[str]:
        return [state for state in mentioned(rule.rate, self.process.states) if state in self.invaders]


def _check_applies(equations: Equations, named: Collection[str]) -> None:
    if not named:
        raise NotApplicableError(
            "No state of this process is an infection, so nothing invades. To study one state as the "
            'invader, name it with --invader (invader=) or with an "infected" line in the rules.'
        )
    if equations.process.time_dependent:
        raise NotApplicableError(
            "The rates depend on time, so a seed has no constant growth rate, threshold or R0. "
            "Solve from a small seed instead, or analyse the rules with a constant rate."
        )
    labels = (variable.label for variable in equations.variables.values())
    if any(isinstance(label, Unit) and label.shape in {"configuration", "totals"} for label in labels):
        raise NotApplicableError(
            "The master equation has no threshold: on a finite graph, a seed is a whole node and can always "
            "die out. Use an approximate family, such as individual or pair-based."
        )


def _named_states(process: Process, invader: str | Iterable[str]) -> tuple[str, ...]:
    named = tuple(invader) if isinstance(invader, Iterable) and not isinstance(invader, str) else (invader,)
    for state in named:
        if state not in process.states:
            raise InputError(f"The invader {state!r} is not a state. {choices(state, process.states)}")
    return named


def _ordered(process: Process, states: Collection[str]) -> tuple[str, ...]:
    return tuple(state for state in process.states if state in states)


def _among(process: Process, rule: Transition, states: Collection[str]) -> sp.Expr:
    """A rule's rate when all neighbours are in some states. 0/0 is 0."""
    rate = evaluated(rule.rate, {neighbours(s): 0 for s in process.states if s not in states})
    return sp.S.Zero if rate is sp.nan else rate


def _spread(
    process: Process, start: Collection[str], felt: Collection[str], barred: Collection[str]
) -> set[str]:
    """The states that some lead to, never through those `barred`, when those `felt` can be neighbours too."""
    found = set(start)
    while more := {
        rule.target
        for rule in process.transitions
        if rule.source in found and rule.target not in {*found, *barred}
        if _among(process, rule, {*found, *felt}) != 0
    }:
        found |= more
    return found


def _strains(process: Process, states: Collection[str]) -> list[tuple[str, ...]]:
    links = nx.empty_graph(_ordered(process, states))
    others = [state for state in process.states if state not in states]
    for rule in process.transitions:
        alone = _among(process, rule, others)
        if rule.target in states:
            causes = [s for s in states if _among(process, rule, [*others, s]) != alone]
            causes += [rule.source] * (rule.source in states and alone != 0)
            links.add_edges_from((cause, rule.target) for cause in causes)
    return [_ordered(process, group) for group in nx.connected_components(links)]


def untouched_state(process: Process, contagious: Collection[str]) -> str:
    """The first state from which infection can be reached; if possible, one that it does not leave behind."""
    steps = {(rule.source, rule.target) for rule in process.transitions}
    healthy = [state for state in process.states if state not in contagious]
    if not healthy:
        raise NotApplicableError("Every state is infected, so there is nothing to invade. Name fewer.")
    onward = {(a, b) for a, b in steps if a in healthy}
    exposed = [state for state in healthy if reachable({state}, onward) & {*contagious}] or healthy
    left_behind = {b for a, b in steps if a in contagious}
    if exposed[0] == process.states[0]:
        return exposed[0]
    return min(exposed, key=lambda state: (state in reachable({*contagious}, steps), state in left_behind))


def _shares(
    process: Process, untouched: str, at: Mapping[str, Any] | None, invaders: Collection[str]
) -> tuple[tuple[str, sp.Expr], ...]:
    if at is not None and not isinstance(at, Mapping):
        raise InputError('at must map states to fractions of the population, as in {"V": 0.3}.')
    shares: dict[str, sp.Expr] = {}
    for state, share in (at or {}).items():
        if state not in process.states:
            raise InputError(f"at names {state!r}, which is not a state. {choices(state, process.states)}")
        if state in invaders:
            raise InputError(f"at names {state}, which is infected. Give only states that the seed finds.")
        symbolic = isinstance(share, sp.Expr) and not share.is_number
        if not symbolic and not (isinstance(share, numbers.Real) and 0 <= float(share) <= 1):
            raise InputError(f"at gives {state} the share {share!r}. Give a fraction from 0 to 1.")
        shares[state] = share if symbolic else sp.Rational(float(share)).limit_denominator(10**12)
    rest = 1 - sp.Add(*shares.values())
    if rest.is_number and rest < -1e-9:
        raise InputError(f"The shares in at add up to {float(1 - rest):g}. Make them add up to 1 at most.")
    if not rest.is_number or rest > 1e-9:
        shares[untouched] = shares.get(untouched, 0) + rest
    return tuple((state, shares[state]) for state in _ordered(process, shares) if shares[state] != 0)
