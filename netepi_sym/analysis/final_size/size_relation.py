"""The final size as an implicit relation, for a process with one exposed state.

What a case passes on along an edge follows from its own Markov chain. If the equations count only
nodes, the exposed count's hazard is linear in the infected ones, and is added up over time (Kermack
and McKendrick, 1927). If they count pairs, the relation is that of bond percolation (Newman, 2002),
at the resolution of their counts. That holds for some closures and not for others, so every relation
is solved and compared with the equations before it is returned.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from netepi_sym.algebra.budget import Budget
from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.algebra.leading_terms import linear_parts
from netepi_sym.algebra.polynomials import expanded, factored
from netepi_sym.algebra.simplify import factored_brackets, tidy
from netepi_sym.analysis.final_size.outbreak import final_size
from netepi_sym.analysis.threshold.disease_free import mean_stays
from netepi_sym.analysis.threshold.invasion import Invasion, feels_neighbours
from netepi_sym.analysis.threshold.totals import scalar_and_array, total
from netepi_sym.equations import (
    Builder,
    Equations,
    Gather,
    Label,
    Let,
    Space,
    Sum,
    Unit,
    Variable,
    index_tables,
)
from netepi_sym.equations.passes.rewrite import inline
from netepi_sym.errors import InputError, SolveError
from netepi_sym.rules import DEGREE, neighbours
from netepi_sym.rules.infection import upstream
from netepi_sym.rules.symbols import AtLeast
from netepi_sym.solve.solvers.numpy_solver import Solver

_Rows = dict[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Relation:
    """Equations for the final size z, the last of which gives z itself.

    Attributes:
        equations: a record that has their symbols.
        where: the definitions of the names that they use.
        seed: the share ρ that is newly infected at the start.
        entries: the chance that a new case begins in each state.
    """

    equations: Equations
    rows: list[sp.Eq]
    where: list[sp.Eq]
    meaning: str
    seed: sp.Symbol
    entries: dict[str, sp.Expr]


def final_size_relation(equations: Equations, budget: Budget) -> Relation:
    """The relation of a process that burns out."""
    if equations.process.time_dependent:
        raise NoClosedFormError("the rates depend on time")
    invasion = Invasion.of(replace(equations, step=None) if equations.step else equations)
    if invasion.background or len(invasion.present) > 1:
        raise NoClosedFormError("nodes also change before they are infected")
    relation = budget.run(_Writer(invasion).relation)
    try:
        agrees = _agrees(relation, invasion)
    except (InputError, SolveError):
        raise NoClosedFormError("the relation could not be checked at typical values") from None
    if not agrees:
        raise NoClosedFormError("the closure is not that of independent edges")
    return relation


def _agrees(relation: Relation, invasion: Invasion) -> bool:
    """Whether a relation gives the size that the equations reach, from a small seed and from a large one.

    It is solved by generated code, in which each unknown relaxes to its right-hand side.
    """
    invasion, network, params = invasion.example()
    builder = Builder(
        replace(relation.equations, rates={}, starts={}, outputs={}, flows=(), identities=(), lattice="")
    )
    builder.definitions |= {row.lhs: Let(row.rhs) for row in relation.where}
    builder.definitions[relation.seed] = Let(1 - builder.fractions[invasion.present[0]])
    for row in relation.rows:
        space = builder.space(row.lhs)
        ones = AtLeast(relation.equations.anchor(space), 0) if space else sp.S.One
        builder.rates[row.lhs], builder.starts[row.lhs] = row.rhs - row.lhs, ones / 2
    builder.outputs[Unit(invasion.present)] = relation.rows[-1].lhs
    solver = Solver(builder.finish())
    values = solver.binder.values(network, params)
    numbers = {sp.Symbol(name): x for name, x in values.items() if np.isscalar(x)}
    for seed in (0.03, 0.3):
        start = {state: seed * float(x.subs(numbers)) for state, x in relation.entries.items()}
        start[invasion.present[0]] = 1 - seed
        size = solver.solve(values, start, np.array([0, 1e3]), 1e-9, None)[0][-1]
        if not math.isclose(size, final_size(invasion.equations, network, params, start), rel_tol=1e-6):
            return False
    return True


def _course_of_a_case(
    invasion: Invasion, *, once: bool
) -> tuple[sp.Expr, dict[str, sp.Expr], dict[str, sp.Expr]]:
    """What a case passes on along one edge, the force of each state that transmits, and where a case begins.

    The first is the number of transmissions in all; or with `once`, the chance that there is one.
    """
    process, counts = invasion.process, {neighbours(state): state for state in invasion.process.states}
    entering = {rule.target: linear_parts(rule.rate, set(counts)) for rule in invasion.contagion}
    others = [rule for rule in process.transitions if rule not in invasion.contagion]
    if any(feels_neighbours(rule, process) for rule in others):
        raise NoClosedFormError("the course of an infection depends on the neighbours")
    forces: dict[str, sp.Expr] = {}
    for count, weight in (term for parts in entering.values() for term in parts.items()):
        if count not in counts or weight.has(DEGREE):
            raise NoClosedFormError("edges do not transmit independently and alike")
        forces[counts[count]] = forces.get(counts[count], 0) + weight
    odds = [
        {x: factored(parts.get(neighbours(d), 0) / forces[d]) for x, parts in entering.items()}
        for d in forces
    ]
    if any(own != odds[0] for own in odds) or len({rule.source for rule in invasion.contagion}) != 1:
        raise NoClosedFormError("the kind of a new case depends on who caused it")
    live = [state for state in process.states if state in upstream(forces, others)]
    stays = mean_stays(others, live, odds[0], forces if once else {})
    return tidy(sp.Add(*(force * stays[state] for state, force in forces.items()))), forces, odds[0]


class _Writer:
    """Writes the relation over the spaces of some equations."""

    def __init__(self, invasion: Invasion) -> None:
        self.invasion, self.equations = invasion, inline(invasion.equations)
        self.builder, self.exposed = Builder(invasion.equations), invasion.present[0]
        self.size, self.seed = self._named("z"), self._named("rho")
        self.where: _Rows = {}
        self.left = self._where("s_0", 1 - self.seed)
        used = self.equations.reach([*self.equations.rates.values(), *self.equations.starts.values()])
        self.inputs = {name: x for x, name in self.equations.inputs.items() if x in used}
        self.counts = {self.equations.variables[y].states: y for y in self.equations.rates}

    def relation(self) -> Relation:
        """The relation that suits what the equations count."""
        labels = [self.equations.variables[y].label for y in self.equations.rates]
        of_nodes = all(isinstance(x, Unit) and x == Unit(x.states[:1], x.marks[:1]) for x in labels)
        try:
            passed_on, forces, entries = _course_of_a_case(self.invasion, once=not of_nodes)
            rows, meaning = (
                self._by_hazard(passed_on, forces) if of_nodes else self._by_percolation(passed_on)
            )
        except NoClosedFormError:
            if (
                not of_nodes
                or len(labels) != 3
                or len(self.invasion.invaders) != 1
                or self.inputs.keys() - {"N", "n"}
            ):
                raise
            rows, meaning = self._by_orbit(), "It is where the orbit of the equations ends."
            entries = {self.invasion.invaders[0]: sp.S.One}
        equations = self.builder.finish()
        if (used := equations.reach(rows.values())) & equations.rates.keys():
            raise NoClosedFormError("the closure is not that of independent edges")
        shown = (rows.items(), [(name, value) for name, value in self.where.items() if name in used])
        first, second = ([sp.Eq(*row, evaluate=False) for row in part] for part in shown)
        return Relation(equations, first, second, meaning, self.seed, entries)

    def _by_hazard(self, passed_on: sp.Expr, forces: dict[str, sp.Expr]) -> tuple[_Rows, str]:
        """A node escapes with the chance exp(−H), where H is its hazard added over all time."""
        exposed, force = self.counts[self.exposed,], self._where("B", passed_on)
        meaning = "B is the force that a case exerts on a neighbour, added over time."
        if not (space := self.builder.space(exposed)):
            escape = 1 - self.size
        elif "k" in self.inputs:
            escape = self.left * (theta := self._named("theta")) ** self.inputs["k"]
        else:
            escape = self._named("s", space)
        # The hazard is linear in the infected counts, so one of them can stand for the force of all.
        driver, ever = (
            next(iter(forces)),
            self.equations.starts[exposed] / self.equations.fractions[self.exposed],
        )
        lifetime = {self.counts[state,]: sp.S.Zero for state in forces} | {
            self.counts[driver,]: ever * (1 - escape)
        }
        known = self._generating_sums(theta) if "k" in self.inputs else {}

        def added_up(expr: sp.Expr) -> sp.Expr:
            values = dict(lifetime)
            for symbol in sorted(expr.free_symbols, key=str):
                match self.equations.definitions.get(symbol):
                    case Gather(expr=inner, map=through):
                        values[symbol] = self.builder.gather(added_up(inner), through)
                    case Sum(expr=inner, over=over, into=into):
                        terms = sp.Add.make_args(sp.expand_mul(added_up(inner)) if known else added_up(inner))
                        parts = (scalar_and_array(self.builder, term) for term in terms)
                        values[symbol] = sp.Add(
                            *(c * (known.get(x) or total(self.builder, x, into or over)) for c, x in parts)
                        )
            return expr.xreplace(values)

        hazard = force * tidy(
            added_up(factored_brackets(-self.equations.rates[exposed] / exposed)) / forces[driver]
        )
        if not space:
            return {self.size: 1 - self.left * sp.exp(-hazard)}, meaning
        if not known:
            rows = {escape: self.left * sp.exp(-hazard), self.size: 1 - self._mean(escape)}
            return rows, f"{meaning} s is the chance that a node escapes."
        if self.builder.space(per_edge := hazard / self.inputs["k"]):
            raise NoClosedFormError("a node's risk is not in proportion to its degree")
        return {theta: sp.exp(-per_edge), self.size: 1 - self.left * self._generating(theta)[0]}, meaning

    def _by_percolation(self, passed_on: sp.Expr) -> tuple[_Rows, str]:
        """An edge brings infection if its far end is infected by another edge, and then transmits."""
        builder, chance = self.builder, self._where("T", passed_on)
        arcs = next((table for table in builder.tables if table.function is index_tables.arcs), None)
        maps = [
            getattr(made, "map", None) or getattr(made, "into", None) for made in builder.definitions.values()
        ]
        if arcs and (reverse := next((x for x in maps if x and x.involution), None)):
            own = next(x for x in maps if x and x.symbol == arcs.results[0])
            if "adjacency" in self.inputs:  # Each arc of the graph has its own θ.
                theta = self._named("theta", own.source)
                escaped = self._where("s", sp.exp(builder.sum(sp.log(theta), own)))
                psi, onward = (
                    self._mean(escaped),
                    builder.gather(builder.gather(escaped, own) / theta, reverse),
                )
            else:  # Each degree has its own.
                theta, degree = self._named("theta", own.target), self.inputs["k"]
                far = arcs.results[2] * builder.gather(builder.gather(theta ** (degree - 1), own), reverse)
                psi, onward = self._mean(theta**degree), builder.sum(far, own) / (degree * self.inputs["N_k"])
        elif "k" in self.inputs:
            psi, slope = self._generating(theta := self._named("theta"))
            onward = slope / builder.quantity("k1")
        else:
            psi, onward = self._pooled_escape(theta := self._named("theta"))
        meaning = (
            "T is the chance that a case transmits along an edge, and θ that an edge never brings infection."
        )
        return {theta: 1 - chance + chance * self.left * onward, self.size: 1 - self.left * psi}, meaning

    def _pooled_escape(self, theta: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
        """ψ(θ) and ψ′(θ)/n, from the ratio κ of the hazard at an end of an exposed pair to that of a node.

        A constant κ belongs to the degree distributions with ψ′ = n·ψ^κ: regular, binomial or Poisson.
        """
        node, pair = (self.counts.get((self.exposed,) * size) for size in (1, 2))
        if node is None or pair is None:
            raise NoClosedFormError("the equations do not count the exposed nodes and their pairs")
        rates, degree = self.equations.rates, self.builder.quantity("n")
        if (ratio := factored(rates[pair] / pair / (2 * rates[node] / node))) == 1:
            return (sp.exp(degree * (theta - 1)),) * 2
        if ratio.has(*rates):
            raise NoClosedFormError("the closure is not that of independent edges")
        base, power = tidy(1 + (1 - ratio) * degree * (theta - 1)), tidy(1 / (1 - ratio))
        return base**power, base ** tidy(power - 1)

    def _by_orbit(self) -> _Rows:
        """With three states, the infected count is an integral over the exposed one, and ends at 0."""
        rates, exposed, infected = (
            self.equations.rates,
            self.counts[self.exposed,],
            self.counts[self.invasion.invaders],
        )
        in_shares = {
            (rates.keys() - {exposed, infected}).pop(): 1 - exposed - infected,
            self.builder.quantity("N"): 1,
        }
        terms = linear_parts(
            expanded(factored((rates[infected] / rates[exposed]).xreplace(in_shares))), {*rates}
        )
        if not {1 / exposed} <= terms.keys() <= {1, 1 / exposed}:
            raise NoClosedFormError("the orbit of the equations is not a simple integral")
        steady, inverse = terms.get(sp.S.One, sp.S.Zero), terms[1 / exposed]
        exponent = tidy(-steady / inverse) * (self.size - self.seed) + self.seed * tidy(1 / inverse)
        return {self.size: 1 - self.left * sp.exp(-exponent)}

    def _named(self, stem: str, space: Space | None = None) -> sp.Symbol:
        return self.builder.declare(Variable(Label(stem), space, "count"))

    def _where(self, stem: str, value: sp.Expr) -> sp.Symbol:
        """The name of a value in the "where" list."""
        if value not in self.where.values():
            self.where[self._named(stem, self.builder.space(value))] = value
        return next(name for name, known in self.where.items() if known == value)

    def _mean(self, expr: sp.Expr) -> sp.Expr:
        """The mean over the nodes of an array of nodes or of degree classes."""
        space = self.builder.space(expr)
        assert space is not None
        return self.builder.sum(self.inputs.get("N_k", 1) * expr, space) / self.builder.quantity("N")

    def _generating(self, theta: sp.Symbol) -> tuple[sp.Symbol, sp.Symbol]:
        """The generating function of the degrees, and its derivative."""
        power = theta ** self.inputs["k"]
        return self._where("psi", self._mean(power)), self._where(
            "psi'", self._mean(self.inputs["k"] * theta ** (self.inputs["k"] - 1))
        )

    def _generating_sums(self, theta: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
        """The summands whose totals the generating function gives."""
        (psi, slope), size = self._generating(theta), self.builder.quantity("N")
        escaped = self.inputs["N_k"] * theta ** self.inputs["k"]
        return {escaped: size * psi, self.inputs["k"] * escaped: size * theta * slope}
