"""What invades, what it finds there, and which flows are its new infections."""

import functools
import numbers
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

import sympy as sp

from netepi_sym.equations import Builder, Equations, Flow, Unit
from netepi_sym.equations.passes.rewrite import node_counts
from netepi_sym.equations.symbol_values import fresh, typical
from netepi_sym.errors import InputError, NotApplicableError, choices
from netepi_sym.networks import Network
from netepi_sym.networks.subgraphs.lattices import read_lattice
from netepi_sym.rules import DEGREE, Process, Transition, neighbours
from netepi_sym.rules.evaluation import evaluated
from netepi_sym.rules.infection import downstream, rate_without, upstream
from netepi_sym.rules.strains import Strain, carriers, lineages, strains
from netepi_sym.rules.symbols import mentioned

Invader = str | Iterable[str] | None
Shares = Mapping[str, float | sp.Expr] | None


@dataclass(frozen=True)
class Invasion:
    """A vanishing seed of some states, in a population that has settled without them.

    Attributes:
        equations: the closed equations, before any reduction.
        invaders: the states of the seed.
        residents: the states of other strains, which are there already, at their own equilibrium.
        shares: the population before it settles, as (state, fraction).
    """

    equations: Equations
    invaders: tuple[str, ...]
    residents: tuple[str, ...]
    shares: tuple[tuple[str, sp.Expr], ...]

    @classmethod
    def of(cls, equations: Equations, invader: Invader = None, at: Shares = None) -> "Invasion":
        """The invasion of the untouched population, or of the shares `at`, by the infected states.

        If `invader` names some states, only their strains invade, and the others are residents.
        """
        process = equations.process
        named = _named_states(equations, invader)
        infected = carriers(process) | named
        found, chosen = strains(process, infected), set[Strain]()
        # A state that strains share, as one of co-infection, names them all unless another has named one.
        for holders in sorted(({x for x in found if state in x.states} for state in named), key=len):
            chosen |= set() if holders & chosen else holders
        barred = named.union(*(strain.core for strain in chosen))
        shares = _shares(process, untouched_state(process, infected), at, barred)
        # A strain is resident only if it can be caught in a population that lacks the invaders.
        residents = infected - barred
        while (kept := residents & _spread(process, dict(shares), residents, barred)) != residents:
            residents = kept
        invaders = barred.union(*(strain.states for strain in chosen)) - residents
        return cls(equations, _ordered(process, invaders), _ordered(process, residents), shares)

    @property
    def process(self) -> Process:
        """The rules."""
        return self.equations.process

    @functools.cached_property
    def present(self) -> tuple[str, ...]:
        """The states that occur without the invaders."""
        return _ordered(self.process, _spread(self.process, dict(self.shares), self.residents, self.invaders))

    @functools.cached_property
    def possible(self) -> tuple[str, ...]:
        """The states that occur once the seed is there."""
        return _ordered(self.process, _spread(self.process, {*self.present, *self.invaders}, (), ()))

    @functools.cached_property
    def background(self) -> tuple[Transition, ...]:
        """The rules that act without the invaders, with the rates that they have then."""
        absent = {*self.process.states} - {*self.present}
        rules = (replace(rule, rate=rate_without(rule.rate, absent)) for rule in self.process.transitions)
        return tuple(rule for rule in rules if rule.source in self.present and rule.rate != 0)

    @property
    def settles_node_by_node(self) -> bool:
        """Whether, without the invaders, every node changes alike and regardless of its neighbours."""
        return not any(feels_neighbours(rule, self.process) for rule in self.background)

    @functools.cached_property
    def contagion(self) -> tuple[Transition, ...]:
        """The rules by which a node enters the invading strain."""
        rules = self.process.transitions
        return tuple(x for x in rules if x.target in self.invaders and x.source not in self.invaders)

    @property
    def reinfects(self) -> bool:
        """Whether a node that has recovered can catch the invaders again."""
        later = downstream(self.invaders, self.process.transitions)
        return any(rule.source in later for rule in self.contagion)

    @functools.cached_property
    def on_lattice(self) -> "tuple[Invasion, Network] | None":
        """For a lattice of fixed degree, which leaves only N open: the invasion, and a stand-in network."""
        if not self.equations.lattice or not (degree := read_lattice(self.equations.lattice).degree):
            return None
        unbound = replace(self, equations=replace(self.equations, lattice=""))
        return unbound, Network(f"regular:n={degree},N={1000 * degree}")

    def example(self) -> "tuple[Invasion, Network, dict[str, float]]":
        """A small network that the equations take and plausible parameters, none of them special."""
        equations = self.equations
        used = {
            equations.inputs[x] for x in equations.reach(equations.rates.values()) & equations.inputs.keys()
        }
        regular = "regular:n=7,N=1000" + ",phi=0.137" * ("phi" in used)
        found = self.on_lattice or (self, Network(regular if used <= {"N", "n", "phi"} else "florentine"))
        return *found, {symbol.name: float(x) for symbol, x in typical(equations.parameters(), 1).items()}

    def is_new_infection(self, flow: Flow) -> bool:
        """Whether a flow gives a count its only node of the strain, among nodes of the disease-free state.

        Every other flow moves infection that exists already, or ends it.
        """
        if flow.rule not in self.contagion or flow.target is None:
            return False
        before, after = (
            {*self.equations.variables[x].states} if x else set() for x in (flow.source, flow.target)
        )
        # A node that is counted by its whole neighbourhood is infected by a neighbour in that count.
        own_change = (
            flow.source is not None and flow.source != flow.target and is_star(self.equations, flow.source)
        )
        return not (own_change or before & {*self.invaders}) and after <= {*self.invaders, *self.present}

    @property
    def scales_r0(self) -> str | None:
        """The transmission parameter, where R0 of nonlinear equations is that over its critical value.

        With two states, an edge that has transmitted is never used up, and R0 of linear pair equations
        has that form too. And if nodes that the seed leaves behind are infected in turn, no flow marks
        the start of a generation. In both cases, dividing only the new infections would upset the
        ratios of counts that the closure relies on, so all contagion is divided.
        """
        left_behind = {rule.source for rule in self.contagion} & {*self.possible} - {*self.present}
        return self.proportional_to if len(self.possible) == 2 or left_behind else None

    @property
    def marker(self) -> sp.Symbol:
        """The parameter by which `marked` multiplies new infections."""
        return fresh(self.equations, "new_infections")

    @functools.cached_property
    def transmission(self) -> str | None:
        """The parameter in which a threshold is given by default: the first that drives contagion.

        A plain factor of the rate with one infected neighbour goes before any other part of that rate.
        """
        found, alone = [], {neighbours(state): 0 for state in self.process.states}
        for rule in sorted(self.contagion, key=lambda rule: rule.source not in self.present):
            driver = next(iter(mentioned(rule.rate, self.invaders)), rule.target)
            unaided = evaluated(rule.rate, alone)
            single = evaluated(rule.rate, alone | {neighbours(driver): 1}) - unaided
            factors = {factor for term in sp.Add.make_args(single) for factor in sp.Mul.make_args(term)}
            for symbols in (factors, single.free_symbols - unaided.free_symbols, rule.rate.free_symbols):
                found += [name for name in self.process.parameters if sp.Symbol(name) in symbols]
        return next(iter(found), None)

    @property
    def proportional_to(self) -> str | None:
        """The transmission parameter, if it is a factor of all contagion and occurs nowhere else."""
        symbol = sp.Symbol(self.transmission or "")
        for rule in self.process.transitions:
            rate = self.following(symbol.name, rule.rate)
            if (sp.factor_terms(rate) / symbol if rule in self.contagion else rate).has(symbol):
                return None
        return self.transmission

    def strains(self) -> list["Invasion"]:
        """The invasion by each strain alone. Strains that turn into one another stay together."""
        return [
            replace(self, invaders=_ordered(self.process, x)) for x in lineages(self.process, self.invaders)
        ]

    def concerning(self, parameter: str) -> "Invasion":
        """The invasion by the strains whose own rules have a parameter; by all, if none has."""
        rules = (x for x in self.process.transitions if self.uses(x, parameter))
        touched = {state for rule in rules for state in (rule.source, rule.target)}
        chosen = {state for x in self.strains() if touched & {*x.invaders} for state in x.invaders}
        return replace(self, invaders=_ordered(self.process, chosen) or self.invaders)

    def following(self, parameter: str, expr: sp.Expr) -> sp.Expr:
        """An expression with the defaults that depend on a parameter written out."""
        symbol = sp.Symbol(parameter)
        followers: dict[sp.Symbol, sp.Expr] = {}
        for name, default in self.equations.defaults.items():
            if name != symbol and (written := default.xreplace(followers)).has(symbol):
                followers[name] = written
        return expr.xreplace(followers)

    def uses(self, rule: Transition, parameter: str) -> bool:
        """Whether a rule's rate depends on a parameter, directly or through a default."""
        return bool(self.following(parameter, rule.rate).has(sp.Symbol(parameter)))

    def other_populations(self) -> list["Invasion"]:
        """The same seed in each other population that can catch it, and that the process can leave behind.

        Nodes that have become alert or partly immune may stay so without infection. Every mixture of
        them with the untouched ones is then a disease-free state too, and these are the extremes.
        """
        left_behind = {*self.possible} - {*self.present, *self.invaders, *self.process.infected}
        found: dict[frozenset[str], Invasion] = {}
        for state in () if self.residents else _ordered(self.process, left_behind):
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


def feels_neighbours(rule: Transition, process: Process) -> bool:
    """Whether a rule's rate depends on a node's neighbours, or on how many it has."""
    return bool(mentioned(rule.rate, process.states) or rule.rate.has(DEGREE))


@functools.lru_cache(maxsize=64)
def marked(invasion: Invasion) -> Equations:
    """The equations with what new infections bring multiplied by `invasion.marker`, which is 1 by default.

    In the next-generation method (van den Driessche and Watmough, 2002) the seed obeys x′ = (F − V) x.
    Here it obeys x′ = (marker·F − V) x, and R0 is 1/marker where it neither grows nor shrinks.
    """
    equations, marker = invasion.equations, invasion.marker
    outputs = {unit: equations.outputs[unit] for unit in node_counts(equations)}
    builder = Builder(replace(equations, rates=dict.fromkeys(equations.rates, sp.S.Zero), flows=()))
    for flow in equations.flows:
        arrival = marker * flow.arrival if invasion.is_new_infection(flow) else flow.arrival
        builder.flow(flow.rule, flow.source, flow.target, flow.amount, arrival)
    return replace(builder.finish(), outputs=outputs, defaults={**equations.defaults, marker: sp.S.One})


def is_star(equations: Equations, unknown: sp.Symbol) -> bool:
    """Whether an unknown counts nodes by their whole neighbourhood, so that its elements differ in states."""
    label = equations.variables[unknown].label
    return isinstance(label, Unit) and label.shape == "neighbourhood" and not label.among


def untouched_state(process: Process, infected: Collection[str]) -> str:
    """The first state from which infection can be reached; if possible, one that it does not leave behind."""
    rules = process.transitions
    healthy = [state for state in process.states if state not in infected]
    if not healthy:
        raise NotApplicableError("Every state is infected, so there is nothing to invade. Name fewer.")
    exposed = [state for state in healthy if state in upstream(infected, rules)] or healthy
    if exposed[0] == process.states[0]:
        return exposed[0]
    next_states = {rule.target for rule in rules if rule.source in infected}
    return min(exposed, key=lambda state: (state in downstream(infected, rules), state in next_states))


def _named_states(equations: Equations, invader: Invader) -> frozenset[str]:
    """The states of the seed, once it is clear that the equations have a threshold."""
    process = equations.process
    named = process.infected if invader is None else invader
    named = tuple(named) if isinstance(named, Iterable) and not isinstance(named, str) else (named,)
    for state in named:
        if state not in process.states:
            raise InputError(f"The invader {state!r} is not a state. {choices(state, process.states)}")
    if not named:
        raise NotApplicableError(
            "No state of this process is an infection, so nothing invades. To study one state as the "
            'invader, name it with --invader (invader=) or with an "infected" line in the rules.'
        )
    if process.time_dependent:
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
    return frozenset(named)


def _ordered(process: Process, states: Collection[str]) -> tuple[str, ...]:
    return tuple(state for state in process.states if state in states)


def _spread(process: Process, start: Iterable[str], felt: Iterable[str], barred: Iterable[str]) -> set[str]:
    """The states that some lead to, never through those `barred`, when those `felt` can be neighbours too."""
    found, rules = set(start), [rule for rule in process.transitions if rule.target not in barred]
    while True:
        absent = {*process.states} - {*found, *felt}
        running = (x for x in rules if x.source in found and rate_without(x.rate, absent) != 0)
        if not (more := {rule.target for rule in running} - found):
            return found
        found |= more


def _shares(
    process: Process, untouched: str, at: Shares, invaders: Collection[str]
) -> tuple[tuple[str, sp.Expr], ...]:
    """The user's shares as exact numbers or symbols, with the rest of the nodes in the untouched state."""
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
