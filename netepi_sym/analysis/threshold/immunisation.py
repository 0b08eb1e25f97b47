"""The share of the nodes that must be immune for a seed to die out.

An immune node keeps its edges, and never changes or drives a change.
"""

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np
import sympy as sp
from scipy import optimize

from netepi_sym.algebra.simplify import tidy
from netepi_sym.analysis.threshold.crossing import reproduction_number
from netepi_sym.analysis.threshold.disease_free import is_independent
from netepi_sym.analysis.threshold.first_order import first_order
from netepi_sym.analysis.threshold.formulas import Formula
from netepi_sym.analysis.threshold.orders import NoFormulaError
from netepi_sym.analysis.threshold.problem import Question
from netepi_sym.analysis.threshold.seed import Seed
from netepi_sym.analysis.threshold.setting import Invasion
from netepi_sym.equations import Equations, Let, Unit, index_tables
from netepi_sym.equations.passes.rewrite import inline
from netepi_sym.equations.symbol_values import typical
from netepi_sym.errors import InputError, NotApplicableError, choices
from netepi_sym.rules.symbols import mentioned

STRATEGIES = ("random", "highest-degree", "acquaintance")
_EFFORTS = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999, 1 - 1e-6)


def _dilutes(invasion: Invasion) -> bool:
    """Whether immune nodes act on a linear seed only by taking the place of those it would infect."""
    rules = invasion.process.transitions
    return is_independent(invasion) and not any(mentioned(rule.rate, invasion.present) for rule in rules)


def random_formula(question: Question) -> Formula:
    """A share v at random multiplies new infections by 1 − v, so v is critical at 1 − 1/R0."""
    invasion = question.invasion
    linear = question.symbolic(lambda: all(first_order(x).rows is not None for x in invasion.strains()))
    if not linear or not _dilutes(invasion):
        raise NoFormulaError("immune neighbours change more than the number of new infections")
    number = question.reproduction()
    if not number.explicit:
        raise NoFormulaError("R0 has none")
    return Formula(
        1 - tidy(1 / number.value) if number.value != 0 else sp.S.Zero, number.equations, number.eigenvalue
    )


def check_strategy(strategy: str, has_network: bool) -> None:
    """Refuse a strategy that is unknown, or that needs a network when there is none."""
    if strategy not in STRATEGIES:
        raise InputError(f"There is no strategy {strategy!r}. {choices(strategy, STRATEGIES)}")
    if strategy != "random" and not has_network:
        raise NotApplicableError(f"The {strategy} strategy has no formula. Give network= and params=.")


def critical_share(question: Question, strategy: str) -> float:
    """The critical share under a strategy, on the network."""
    if strategy == "random" and question.by_moments:
        random_formula(question)
        return max(0.0, 1 - 1 / (question.reproduction_number() or 1))
    seed = question.seed
    growth = seed.grow()
    cover = _Cover(seed, strategy, dilutes=growth.linear and _dilutes(seed.invasion))
    if growth.rate <= 0:
        return 0.0
    if strategy == "random" and cover.dilutes:
        return 1 - 1 / reproduction_number(seed)
    rate = functools.cache(cover.growth_function())
    for low, high in itertools.pairwise(_EFFORTS):
        if rate(high) <= 0:
            return cover.share(optimize.brentq(rate, low, high, xtol=1e-9, disp=False))
    return cover.share(1.0)


class _Cover:
    """Who is immune after an effort from 0 to 1: each node, or each degree class."""

    def __init__(self, seed: Seed, strategy: str, *, dilutes: bool) -> None:
        self._seed, self._strategy, self.dilutes = seed, strategy, dilutes
        self._degrees = self._sizes = self._named = np.ones(1)
        equations = seed.invasion.equations
        self._inputs = {name: x.name for x, name in equations.inputs.items() if x.name in seed.values}
        if "adjacency" in self._inputs:
            linked = seed.network.adjacency.astype(bool)
            linked = (linked + linked.T).astype(float)
            self._degrees = np.asarray(linked.sum(axis=0))
            self._sizes, self._named = (
                np.ones(self._degrees.size),
                linked @ (1 / np.maximum(self._degrees, 1)),
            )
        elif "N_k" in self._inputs:
            self._degrees, self._sizes = seed.network.quantity("k"), seed.network.quantity("N_k")
            self._named = self._degrees / (seed.network.quantity("k1") or 1)
        elif strategy != "random":
            raise NotApplicableError(
                f"{equations.family} has no degrees to choose nodes by, so only random immunisation applies. "
                "Use a family such as compact-pairwise or individual."
            )

    def surviving(self, effort: float) -> np.ndarray:
        """The chance that each is not immune."""
        if self._strategy == "acquaintance":
            return np.exp(-self._named * (effort / (1 - effort) if effort < 1 else 1e300)).clip(1e-12)
        if self._strategy == "random":
            return np.full(self._degrees.size, 1 - effort)
        _, position = np.unique(-self._degrees, return_inverse=True)
        sizes = np.bincount(position, self._sizes)
        return np.clip((np.cumsum(sizes) - effort * sizes.sum()) / sizes, 0, 1)[position]

    def share(self, effort: float) -> float:
        """The share of all nodes that is immune."""
        return float(1 - np.average(self.surviving(effort), weights=self._sizes))

    def growth_function(self) -> Callable[[float], float]:
        """The growth rate of a seed, by effort."""
        seed, equations = self._seed, self._seed.invasion.equations
        labels = [equations.variables[unknown].label for unknown in equations.rates]
        if all(isinstance(x, Unit) and x.shape != "neighbourhood" for x in labels) and _ignores_others(
            equations
        ):
            return lambda effort: max(seed.grow(None, self._by_count(self.surviving(effort))).rate, -1e100)
        if self.dilutes and "N_k" in self._inputs:
            return self._thinned
        raise NotApplicableError(
            "These equations depend on the states of all neighbours, so immune ones must be in the rules. "
            'Add a state for them to a "states" line, and give its share with --at (at=).'
        )

    def _by_count(self, surviving: np.ndarray) -> np.ndarray:
        """For each element of the state vector, the chance that none of its nodes is immune."""
        seed, stubs = self._seed, self._degrees * self._sizes
        ends = surviving @ stubs / (stubs.sum() or 1)
        matrix = next((name for name in ("adjacency", "N_kl") if name in self._inputs), None)
        arcs = index_tables.arcs(seed.network.quantity(matrix))[:2] if matrix else ()
        found = np.empty(seed.population.size)
        for unknown, part in seed.population.parts.items():
            unit = seed.invasion.equations.variables[unknown].label
            assert isinstance(unit, Unit)
            if all(unit.marks) and len(unit.marks) == 2:
                found[part] = surviving[arcs[0]] * surviving[arcs[1]]
            elif unit.marks == ("",):
                found[part] = np.average(surviving, weights=self._sizes)
            else:
                found[part] = math.prod(surviving if mark else ends for mark in unit.marks)
        return found

    def _thinned(self, effort: float) -> float:
        """The nodes that are left, of whose edges only a share leads to another that is left."""
        left = self._sizes * self.surviving(effort)
        share = (left @ self._degrees) / (self._sizes @ self._degrees)
        changes = {self._inputs["N_k"]: left, self._seed.marker: max(float(share), 1e-12)}
        return max(self._seed.grow(changes).rate, -1e100)


def _ignores_others(equations: Equations) -> bool:
    """Whether each closed count falls just as the chance that its own nodes are not immune does."""
    if any(equations.variables[unknown].space for unknown in equations.rates):
        return not equations.closure or not any(equations.variables[y].states[1:] for y in equations.rates)
    for symbol, made in inline(equations).definitions.items():
        unit = equations.variables[symbol].label
        if isinstance(made, Let) and isinstance(unit, Unit) and unit.weight == 1:
            point = typical(made.expr.free_symbols, 1)
            fewer = point | {
                y: point[y] / 2 ** len(equations.variables[y].states) for y in point if y in equations.rates
            }
            before, after = (sp.N(made.expr.xreplace(values)) for values in (point, fewer))
            if not abs(after * 2 ** len(unit.states) - before) <= 1e-9 * abs(before):
                return False
    return True
