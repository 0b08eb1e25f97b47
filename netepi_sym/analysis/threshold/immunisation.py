"""The share of the nodes that must be immune for a seed to die out.

An immune node keeps its edges, and never changes or drives a change. Acquaintance immunisation is
that of Cohen, Havlin and ben-Avraham (2003).
"""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy as sp
from scipy import optimize

from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.algebra.simplify import tidy
from netepi_sym.analysis.threshold.invasion import Invasion
from netepi_sym.analysis.threshold.linearisation import first_order
from netepi_sym.analysis.threshold.next_generation import Formula
from netepi_sym.analysis.threshold.problem import InvasionProblem
from netepi_sym.analysis.threshold.seed import Growth, Seed
from netepi_sym.equations import Equations, Let, Unit, index_tables
from netepi_sym.equations.passes.rewrite import inline
from netepi_sym.equations.symbol_values import typical
from netepi_sym.errors import NotApplicableError
from netepi_sym.rules.symbols import mentioned

STRATEGIES = ("random", "highest-degree", "acquaintance")
_EFFORTS = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999, 1 - 1e-6)
"""A strategy is carried out with an effort from 0 to 1. The critical one is bracketed between these."""


def _dilutes(invasion: Invasion) -> bool:
    """Whether immune nodes act on a linear seed only by taking the place of those it would infect."""
    rules = invasion.process.transitions
    return invasion.settles_node_by_node and not any(mentioned(x.rate, invasion.present) for x in rules)


def random_formula(problem: InvasionProblem) -> Formula:
    """A share v at random multiplies new infections by 1 − v, so v is critical at 1 − 1/R0."""
    linear = problem.symbolic(
        lambda: all(first_order(x).rows is not None for x in problem.invasion.strains())
    )
    if not linear or not _dilutes(problem.invasion):
        raise NoClosedFormError("immune neighbours change more than the number of new infections")
    if not (number := problem.reproduction()).explicit:
        raise NoClosedFormError("R0 has none")
    return replace(number, value=1 - tidy(1 / number.value) if number.value != 0 else sp.S.Zero)


def critical_share(problem: InvasionProblem, strategy: str) -> float:
    """The critical share under a strategy, on the network."""
    if strategy == "random" and problem.by_moments:
        random_formula(problem)
    else:
        cover, growth = _Cover(problem.seed, strategy), problem.seed.grow()
        if growth.rate <= 0:
            return 0.0
        dilutes = growth.linear and _dilutes(problem.invasion)
        if strategy != "random" or not dilutes:
            return cover.critical_share(cover.growth_function(dilutes=dilutes))
    return max(0.0, 1 - 1 / (problem.reproduction_number() or 1))


class _Cover:
    """Who is immune under a strategy, among the classes that the equations tell apart.

    Attributes:
        degrees, sizes: of each class, which is a node, a degree, or the whole network.
        named: how often one of its nodes is named when every node names a random neighbour.
    """

    def __init__(self, seed: Seed, strategy: str) -> None:
        self.seed, self.strategy, network = seed, strategy, seed.network
        self.degrees = self.sizes = self.named = np.ones(1)
        self.inputs = {
            name: x.name for x, name in seed.invasion.equations.inputs.items() if x.name in seed.values
        }
        if "adjacency" in self.inputs:
            linked = (network.adjacency.astype(bool) + network.adjacency.T.astype(bool)).astype(float)
            self.degrees = np.asarray(linked.sum(axis=0))
            self.sizes, self.named = np.ones(self.degrees.size), linked @ (1 / np.maximum(self.degrees, 1))
        elif "N_k" in self.inputs:
            self.degrees, self.sizes = network.quantity("k"), network.quantity("N_k")
            self.named = self.degrees / (network.quantity("k1") or 1)
        elif strategy != "random":
            raise NotApplicableError(
                f"{seed.invasion.equations.family} has no degrees to choose nodes by, so only random "
                "immunisation applies. Use a family such as compact-pairwise or individual."
            )

    def surviving(self, effort: float) -> np.ndarray:
        """The chance that a node of each class is not immune."""
        if self.strategy == "acquaintance":
            return np.exp(-self.named * (effort / (1 - effort) if effort < 1 else 1e300)).clip(1e-12)
        if self.strategy == "random":
            return np.full(self.degrees.size, 1 - effort)
        _, position = np.unique(-self.degrees, return_inverse=True)
        sizes = np.bincount(position, self.sizes)
        return np.clip((np.cumsum(sizes) - effort * sizes.sum()) / sizes, 0, 1)[position]

    def critical_share(self, grow: Callable[[np.ndarray], Growth]) -> float:
        """The share of all nodes that is immune at the least effort that stops a seed."""
        rate = functools.cache(lambda effort: max(grow(self.surviving(effort)).rate, -1e100))
        bracket = next((ends for ends in itertools.pairwise(_EFFORTS) if rate(ends[1]) <= 0), None)
        effort = optimize.brentq(rate, *bracket, xtol=1e-9, disp=False) if bracket else 1.0
        return float(1 - np.average(self.surviving(effort), weights=self.sizes))

    def growth_function(self, *, dilutes: bool) -> Callable[[np.ndarray], Growth]:
        """The growth of a seed, given the chances of not being immune."""
        equations = self.seed.invasion.equations
        labels = [equations.variables[unknown].label for unknown in equations.rates]
        units = [x for x in labels if isinstance(x, Unit) and x.shape != "neighbourhood"]
        if units == labels and _ignores_others(equations):
            return functools.partial(self._with_fewer_counts, units)
        if dilutes and "N_k" in self.inputs:
            return self._with_fewer_nodes
        raise NotApplicableError(
            "These equations depend on the states of all neighbours, so immune ones must be in the rules. "
            'Add a state for them to a "states" line, and give its share with --at (at=).'
        )

    def _edge_ends(self, surviving: np.ndarray) -> float:
        """The chance that the node at the end of a random edge is not immune."""
        return float(surviving @ (self.degrees * self.sizes) / (self.degrees @ self.sizes or 1))

    def _with_fewer_counts(self, units: list[Unit], surviving: np.ndarray) -> Growth:
        """Each count is multiplied by the chance that none of its nodes is immune."""
        found = np.empty(self.seed.population.size)
        for unit, part in zip(units, self.seed.population.parts.values(), strict=True):
            if all(unit.marks) and len(unit.marks) == 2:
                matrix = self.seed.network.quantity("adjacency" if "adjacency" in self.inputs else "N_kl")
                found[part] = math.prod(surviving[end] for end in index_tables.arcs(matrix)[:2])
            elif unit.marks == ("",):
                found[part] = np.average(surviving, weights=self.sizes)
            else:
                found[part] = math.prod(
                    surviving if mark else self._edge_ends(surviving) for mark in unit.marks
                )
        return self.seed.grow(None, found)

    def _with_fewer_nodes(self, surviving: np.ndarray) -> Growth:
        """The immune nodes are removed, and only a share of the others' edges can bring new infections."""
        share = max(self._edge_ends(surviving), 1e-12)
        return self.seed.grow({self.inputs["N_k"]: self.sizes * surviving, self.seed.marker: share}, 1.0)


def _ignores_others(equations: Equations) -> bool:
    """Whether each closed count falls just as the chance that its own nodes are not immune does."""
    if any(map(equations.space, equations.rates)):
        return not equations.closure or not any(equations.variables[y].states[1:] for y in equations.rates)
    for symbol, made in inline(equations).definitions.items():
        unit = equations.variables[symbol].label
        if isinstance(made, Let) and isinstance(unit, Unit) and unit.weight == 1:
            point = typical(made.expr.free_symbols, 1)
            halved = {
                y: point[y] / 2 ** len(equations.variables[y].states) for y in point if y in equations.rates
            }
            before, after = (sp.N(made.expr.xreplace(values)) for values in (point, point | halved))
            if not abs(after * 2 ** len(unit.states) - before) <= 1e-9 * abs(before):
                return False
    return True
