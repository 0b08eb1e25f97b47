"""The numbers that a report is made with: the user's, and sensible ones for the rest."""

import contextlib
import functools
import itertools
import math
from collections.abc import Mapping

import numpy as np
import sympy as sp

from netepi_sym import compiler
from netepi_sym.algebra.budget import Budget
from netepi_sym.analysis.bifurcations.equilibrium_paths import read_axes
from netepi_sym.analysis.threshold import Invasion, InvasionProblem
from netepi_sym.arguments import Initial, Params, Problem
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError, collected_caveats
from netepi_sym.networks import Network
from netepi_sym.rules import Process
from netepi_sym.rules.symbols import mentioned
from netepi_sym.simulation.experiment import whole_number
from netepi_sym.solve import examples
from netepi_sym.solve.rate_check import check_rates
from netepi_sym.solve.starts import read_start
from netepi_sym.solve.values import Binder, by_name, number

# The simulations together visit about this many arcs, unless that would leave too few runs.
_ARC_VISITS, _MOST_RUNS, _FEWEST_RUNS = 2e7, 100, 5
_SETTLED = 0.01
"""A solution has settled if the last quarter of its time brings at most this share of its change."""


def suitable_family(network: Network, closure: object, motif_option: object) -> tuple[str, str]:
    """The simplest family that sees what matters in a network, and why."""
    if motif_option:
        return "motif", "default for an order or a lattice"
    if network.directed or network.weighted:
        return "individual", "default for a directed or weighted network"
    if closure is not None:
        return "pairwise", "default with a closure"
    if network.quantity("k2") > 1.1 * network.quantity("k1") ** 2:
        return "compact-pairwise", "default, as the degrees vary"
    return "pairwise", "default, as the degrees are alike"


class Settings:
    """All that is needed to solve, simulate and analyse. What is given is checked, and the rest chosen.

    Attributes:
        params: those to pass on. A default that follows another parameter is not among them.
        values: every parameter's value.
        fractions: the start, unless it names nodes. Equilibria and the final size take no other.
        parameter, span: what the bifurcation diagram varies; None for a process with no parameter.
        reasons: for each choice that the user did not make, why it is so. A parameter's key is its symbol.
        model: gives the solver, which is generated on first use.
    """

    def __init__(
        self,
        equations: Equations,
        network: Network,
        reasons: dict[object, str],
        params: Params,
        initial: Initial | None,
        until: float | None,
        parameter: str | None,
        vary: Mapping[str, tuple[float, float]] | None,
        runs: int | None,
        seed: int,
    ) -> None:
        self._equations, self.network, self.reasons = equations, network, reasons
        self.model = functools.cache(lambda: compiler.compile_model(equations))
        process, size = equations.process, network.quantity("N")
        if vary and not (isinstance(vary, Mapping) and len(vary) == 1 and parameter in {None, *vary}):
            raise InputError("A report varies one parameter. Give its range, as in --vary tau=0:2 (vary=).")
        self.span = next(iter(vary.values())) if vary else None
        candidates = [*(vary or ()), *_per_contact(process), *process.parameters]
        self.parameter = parameter or next(iter(candidates), None)
        if self.parameter is not None:
            read_axes(equations, {self.parameter: self.span or (0, 1)})

        critical = self._choose_params(params)
        bound = Binder(equations).values(network, self.params)
        check_rates(process, network, bound)
        self.values = {symbol.name: bound[symbol.name] for symbol in equations.parameters()}
        speed = max([abs(value) for value in self.values.values() if value] or [1.0])
        if self.span is None and (name := self.parameter) is not None:
            here = self.values[name] if name in self.values else network.quantity(name)
            self.span, reasons["range"] = (0.0, _rounded(2 * max(abs(here), critical)) or 1.0), "default"

        if initial is None:
            initial, reasons["start"] = examples.example_start(process, size), "default: a small seed"
        self.initial, start = initial, read_start(process, initial, network)
        self.fractions: Mapping | None = initial if start.assigned is None else None
        if until is None:
            until, reasons["last time"] = self._horizon(speed)
        elif number("until", until) <= 0:
            raise InputError(f"until is {until}. Give a finite time above 0.")
        if runs is None:
            affordable = int(_ARC_VISITS / (size * (1 + network.quantity("k1")) * until * speed))
            runs = min(max(affordable, _FEWEST_RUNS), _MOST_RUNS) if affordable else 0
            reasons["simulation"] = "default for a network of this size"
        self.until, self.runs, self.seed = until, whole_number("runs", runs, 0), whole_number("seed", seed, 0)

    def problem(self, until: float, points: int) -> Problem:
        """What to solve, at evenly spaced times."""
        times = np.linspace(0, until, points)
        return Problem(network=self.network, params=self.params, initial=self.initial, times=times)

    def _choose_params(self, given: Params) -> float:
        """Set values that put the process above its threshold, and return that (0 if there is none)."""
        equations, parameter, why = self._equations, self.parameter, self.reasons
        free, per_contact = examples.free_parameters(equations, given), _per_contact(equations.process)
        self.params = params = by_name(given)
        why |= {symbol: "default in the rules" for symbol in equations.defaults if symbol.name not in params}
        for name in free:
            contact = _rounded(2 / max(self.network.quantity("n"), 1)), "default: 2 over the mean degree"
            params[name], why[sp.Symbol(name)] = contact if name in per_contact else (1.0, "default")
        critical = self._threshold(parameter) if parameter else 0.0
        if critical and parameter in free and parameter in per_contact:
            params[parameter] = _rounded(2 * critical)
            why[sp.Symbol(parameter)] = "default: twice its threshold"
        return critical

    def _threshold(self, parameter: str) -> float:
        others, critical = {name: x for name, x in self.params.items() if name != parameter}, 0.0
        # The report's own analysis gives the caveats, and says why there is no threshold if there is none.
        with collected_caveats(), contextlib.suppress(Exception):
            invasion = Invasion.of(self._equations, None, None).concerning(parameter)
            critical = InvasionProblem(invasion, self.network, others, Budget()).crossing(parameter).value
        return critical if 0 < critical < math.inf else 0.0

    def _horizon(self, speed: float) -> tuple[float, str]:
        """The first round time by which the solution has stopped changing, and the reason to show."""
        first = math.floor(-math.log10(speed))
        rounds = [step * 10.0**power for power, step in itertools.product(range(first, first + 3), (1, 2, 5))]
        if self._equations.process.time_dependent:
            return rounds[4], "default"
        for until in rounds:
            try:
                counts = np.array(list(self.model().solve(**self.problem(until, 41), rtol=1e-5).values()))
            except Exception:  # The report's own solution says what went wrong.
                return rounds[3], "default"
            change, lately = np.ptp(counts, axis=1).max(), np.ptp(counts[:, -12:], axis=1).max()
            if change <= 1e-9 * counts.max():  # Nothing happens, so there is nothing to wait for.
                return rounds[3], "default"
            if lately <= _SETTLED * change:
                return until, "default: long enough to settle"
        return rounds[-1], "default"


def _per_contact(process: Process) -> list[str]:
    """The parameters that multiply a neighbour count, in the order of the rules."""
    products = (product for rule in process.transitions for product in rule.rate.atoms(sp.Mul))
    found = {
        str(factor) for product in products if mentioned(product, process.states) for factor in product.args
    }
    return [name for name in process.parameters if name in found]


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
