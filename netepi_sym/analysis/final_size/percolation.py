"""The final size as an implicit relation.

One exposed state escapes each edge with some chance θ. What an infected node passes on follows from
its own Markov chain, and the way that edges combine is read from the closed equations.
"""

from dataclasses import dataclass

import sympy as sp

from netepi_sym.algebra.simplify import tidy
from netepi_sym.analysis.threshold.disease_free import solve_linear
from netepi_sym.analysis.threshold.orders import NoFormulaError, linear_parts
from netepi_sym.analysis.threshold.setting import Invasion
from netepi_sym.equations import Builder, Equations, Gather, Label, Let, Map, Space, Sum, Unit, Variable
from netepi_sym.equations.passes.rewrite import inline
from netepi_sym.families import FAMILIES
from netepi_sym.rules import DEGREE, neighbours
from netepi_sym.rules.infection import reachable
from netepi_sym.rules.symbols import mentioned


@dataclass(frozen=True)
class Relation:
    """Equations for the final size z, from a seed ρ, and the names that they use."""

    equations: Equations
    rows: list[sp.Eq]
    where: list[sp.Eq]
    meaning: str


def final_size_relation(invasion: Invasion) -> Relation:
    """The relation of a process that burns out."""
    equations = invasion.equations
    if invasion.unprompted() or invasion.background or len(invasion.present) > 1:
        raise NoFormulaError("nodes also change before they are infected")
    writer = _Relations(invasion)
    of_nodes = all(
        isinstance(x := equations.variables[y].label, Unit) and x == Unit(x.states[:1], x.marks[:1])
        for y in equations.rates
    )
    try:
        passed_on = _passed_on(invasion, once=not of_nodes)
    except NoFormulaError:
        if of_nodes and len(equations.rates) == 3 and len(invasion.invaders) == 1 and not writer.space:
            return writer.orbit()
        raise
    return writer.by_nodes(passed_on) if of_nodes else writer.by_edges(passed_on)


def _passed_on(invasion: Invasion, *, once: bool) -> sp.Expr:
    """Along one edge: the transmissions that a case makes in all, or the chance that it makes one."""
    process, counts = invasion.process, {neighbours(state): state for state in invasion.process.states}
    entering = {rule.target: linear_parts(rule.rate, set(counts)) for rule in invasion.contagion}
    others = [rule for rule in process.transitions if rule not in invasion.contagion]
    if any(mentioned(rule.rate, process.states) or rule.rate.has(DEGREE) for rule in others):
        raise NoFormulaError("the course of an infection depends on the neighbours")
    weights = [(part, c) for parts in entering.values() for part, c in parts.items()]
    if any(part not in counts or c.has(DEGREE) for part, c in weights):
        raise NoFormulaError("edges do not transmit independently and alike")
    force = {state: sp.Add(*(c for part, c in weights if part == count)) for count, state in counts.items()}
    drivers = [state for state in process.states if force[state] != 0]
    odds = [{j: sp.cancel(x.get(neighbours(d), 0) / force[d]) for j, x in entering.items()} for d in drivers]
    if any(own != odds[0] for own in odds) or len({rule.source for rule in invasion.contagion}) > 1:
        raise NoFormulaError("the kind of a new case depends on who caused it")
    rates = {(rule.source, rule.target): rule.rate for rule in others}
    live = [state for state in process.states if state in reachable(set(drivers), {(b, a) for a, b in rates})]
    ending = {a for a, b in rates if b not in live} | (set(drivers) if once else set())
    if not set(live) <= reachable(ending, {(b, a) for a, b in rates}):
        raise NoFormulaError("some infection never ends, so every node that it can reach is infected")
    leaving = {a: sp.Add(*(x for (b, _), x in rates.items() if b == a)) + force[a] * int(once) for a in live}
    matrix = sp.Matrix([[leaving[a] if a == b else -rates.get((a, b), 0) for a in live] for b in live])
    stays = solve_linear(matrix, [odds[0].get(state, sp.S.Zero) for state in live])
    return tidy(sp.Add(*(force[state] * time for state, time in zip(live, stays, strict=True))))


class _Relations:
    """Writes the relation over the spaces of some equations."""

    def __init__(self, invasion: Invasion) -> None:
        self.invasion, self.equations = invasion, invasion.equations
        self.builder, self.exposed = Builder(self.equations), invasion.present[0]
        self.size, self.seed = self._named("z"), self._named("rho")
        self.where: list[sp.Eq] = []
        self.left = self._where("s_0", 1 - self.seed)
        used = self.equations.reach([*self.equations.rates.values(), *self.equations.starts.values()])
        self.inputs = {name: x for x, name in self.equations.inputs.items() if x in used}
        made = self.equations.definitions.values()
        maps = [x.map for x in made if isinstance(x, Gather)] + [
            x.into for x in made if isinstance(x, Sum) and x.into
        ]
        self.maps: dict[str, Map] = {str(self.equations.variables[x.symbol].label): x for x in maps}
        self.space = self.builder.space(self.inputs["k"]) if "k" in self.inputs else None
        self.space = self.maps["own"].target if "own" in self.maps else self.space

    def by_nodes(self, passed_on: sp.Expr) -> Relation:
        """Each neighbour exerts its force for as long as it is infectious."""
        force, meaning = (
            self._where("B", passed_on),
            "B is the force that a case exerts on a neighbour, added over time.",
        )
        if self.space is None:
            exponent = self._contacts() * force * self.size
            return self._finish([(self.size, 1 - self.left * sp.exp(-exponent))], meaning)
        builder = self.builder
        if "adjacency" in self.inputs:
            escaped, own = self._named("s", self.space), self.maps["own"]
            pressure = builder.sum(
                self._arc_weight() * (1 - builder.gather(escaped, self.maps["other"])), own
            )
            rows = [(escaped, self.left * sp.exp(-force * pressure)), (self.size, 1 - self._mean(escaped))]
            return self._finish(rows, f"{meaning} s is the chance that a node escapes.")
        theta, degree, stubs = self._named("theta"), self.inputs["k"], self._stubs()
        psi, slope = self._generating(theta)
        reached = 1 - self.left * theta * slope / builder.quantity("k1")
        if stubs != degree:
            reached = (self._mean(stubs) - self.left * self._mean(stubs * theta**degree)) / builder.quantity(
                "k1"
            )
            self.where.pop()
        return self._finish([(theta, sp.exp(-force * reached)), (self.size, 1 - self.left * psi)], meaning)

    def by_edges(self, passed_on: sp.Expr) -> Relation:
        """Bond percolation: each edge transmits, if ever, with a chance T."""
        builder, chance = self.builder, self._where("T", passed_on)
        meaning = (
            "T is the chance that a case transmits along an edge, and θ that an edge never brings infection."
        )
        if self.space is None:
            theta, degree, kept = self._named("theta"), builder.quantity("n"), self._triple_factor()
            power = tidy(1 / (1 - kept)) if kept != 1 else sp.oo
            base = tidy(1 + (1 - kept) * degree * (theta - 1))
            psi, onward = (
                (base**power, base ** tidy(power - 1)) if kept != 1 else (sp.exp(degree * (theta - 1)),) * 2
            )
        elif self.equations.closure:
            raise NoFormulaError("the closure is not that of independent edges")
        elif "adjacency" in self.inputs:
            own, theta = self.maps["own"], self._named("theta", self.maps["own"].source)
            escaped = self._where("s", sp.exp(builder.sum(sp.log(theta), own)))
            psi, onward = (
                self._mean(escaped),
                builder.gather(builder.gather(escaped, own) / theta, self.maps["reverse"]),
            )
        elif "N_kl" in self.inputs:
            own, theta, degree = self.maps["own"], self._named("theta", self.space), self.inputs["k"]
            far = builder.gather(builder.gather(theta ** (degree - 1), own), self.maps["reverse"])
            psi, onward = (
                self._mean(theta**degree),
                builder.sum(self._arc_weight() * far, own) / (degree * self.inputs["N_k"]),
            )
        else:
            theta = self._named("theta")
            psi, slope = self._generating(theta)
            onward = slope / builder.quantity("k1")
        rows = [(theta, 1 - chance + chance * self.left * onward), (self.size, 1 - self.left * psi)]
        return self._finish(rows, meaning)

    def orbit(self) -> Relation:
        """With three states, the infected count is an integral over the exposed one, and ends at 0."""
        equations, total = inline(self.equations), sp.Symbol("N")
        count = {equations.variables[y].states[0]: y for y in equations.rates}
        exposed, infected = count.pop(self.exposed), count.pop(self.invasion.invaders[0])
        slope = equations.rates[infected] / equations.rates[exposed]
        slope = sp.cancel(slope.xreplace({count.popitem()[1]: total - exposed - infected}))
        terms = linear_parts(
            sp.expand(slope.xreplace({total: 1}) if not self._rates_have(total) else infected),
            {exposed, infected},
        )
        if not terms.keys() <= {1, 1 / exposed} or any(
            x.free_symbols & equations.definitions.keys() for x in terms.values()
        ):
            raise NoFormulaError("the orbit of the equations is not a simple integral")
        steady, inverse = (terms.get(part, sp.S.Zero) for part in (sp.S.One, 1 / exposed))
        if inverse == 0:
            raise NoFormulaError("the orbit of the equations is a straight line")
        exponent = tidy(-steady / inverse) * (self.size - self.seed) + self.seed * tidy(1 / inverse)
        return self._finish(
            [(self.size, 1 - self.left * sp.exp(-exponent))], "It is where the orbit of the equations ends."
        )

    def _rates_have(self, symbol: sp.Symbol) -> bool:
        return any(rule.rate.has(symbol) for rule in self.invasion.process.transitions)

    def _named(self, stem: str, space: Space | None = None) -> sp.Symbol:
        return self.builder.declare(Variable(Label(stem), space, "count"))

    def _where(self, stem: str, value: sp.Expr) -> sp.Symbol:
        self.where.append(
            sp.Eq(symbol := self._named(stem, self.builder.space(value)), value, evaluate=False)
        )
        return symbol

    def _mean(self, expr: sp.Expr) -> sp.Expr:
        assert self.space is not None
        return self.builder.sum(self.inputs.get("N_k", 1) * expr, self.space) / self.builder.quantity("N")

    def _generating(self, theta: sp.Symbol) -> tuple[sp.Symbol, sp.Symbol]:
        degree = self.inputs["k"]
        return self._where("psi", self._mean(theta**degree)), self._where(
            "psi'", self._mean(degree * theta ** (degree - 1))
        )

    def _arc_weight(self) -> sp.Symbol:
        return next(
            table.results[2] for table in self.equations.tables if self.maps["own"].symbol == table.results[0]
        )

    def _closed(self, size: int) -> list[tuple[Unit, sp.Expr]]:
        """The closure's counts of some size, in the unknowns."""
        equations = inline(self.equations)
        units = (
            (equations.variables[x].label, made)
            for x, made in equations.definitions.items()
            if isinstance(made, Let)
        )
        return [
            (unit, made.expr) for unit, made in units if isinstance(unit, Unit) and len(unit.states) == size
        ]

    def _constant(self, ratios: list[sp.Expr]) -> sp.Expr:
        found = {sp.cancel(ratio) for ratio in ratios}
        if len(found) != 1 or self.equations.reach(found) & self.equations.rates.keys():
            raise NoFormulaError("the closure is not that of independent edges")
        return found.pop()

    def _count(self, *states: str) -> sp.Expr:
        return self.equations.outputs[Unit(states)]

    def _contacts(self) -> sp.Expr:
        """The c of [A B] = c·[A][B]/N."""
        pairs = self._closed(2)
        return self._constant(
            [x * sp.Symbol("N") / sp.Mul(*map(self._count, unit.states)) for unit, x in pairs]
        )

    def _triple_factor(self) -> sp.Expr:
        """The κ of [A B C] = κ·[A B][B C]/[B]."""
        triples = [(unit.states, x) for unit, x in self._closed(3) if unit.shape == "path"]
        return self._constant(
            [x * self._count(b) / self._count(a, b) / self._count(b, c) for (a, b, c), x in triples]
        )

    def _stubs(self) -> sp.Expr:
        """The weight with which a degree class is drawn as a neighbour."""
        if self.equations.closure and self.equations.closure not in FAMILIES[self.equations.family].variants:
            raise NoFormulaError("the closure is not that of independent neighbours")
        used = self.equations.reach(self.equations.rates.values())
        sums = (
            made.expr for x, made in self.equations.definitions.items() if x in used and isinstance(made, Sum)
        )
        weights = (x.as_independent(*self.equations.rates, as_Add=False) for x in sums)
        return next(weight for weight, count in weights if count != 1)

    def _finish(self, rows: list[tuple[sp.Symbol, sp.Expr]], meaning: str) -> Relation:
        shown = [sp.Eq(left, right, evaluate=False) for left, right in rows]
        return Relation(self.builder.finish(), shown, self.where, meaning)
