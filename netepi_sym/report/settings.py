"""The numbers that a report is made with: the user's, and sensible ones for the rest."""

import functools
import itertools
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from netepi_sym.analysis.bifurcations.diagram import read_axes
from netepi_sym.api.system import System
from netepi_sym.errors import InputError, collected_caveats
from netepi_sym.networks import Network
from netepi_sym.rules import Process
from netepi_sym.rules.symbols import mentioned
from netepi_sym.solve import examples
from netepi_sym.solve.rate_check import check_rates
from netepi_sym.solve.starts import read_start
from netepi_sym.solve.values import Binder, number

_ARC_VISITS, _MOST_RUNS, _FEWEST_RUNS = 2e7, 100, 5
_SETTLED = 0.01


@dataclass(frozen=True)
class Request:
    """What the user gave; None where the choice is ours."""

    network: Network
    params: Mapping[str, float] | None
    initial: Mapping[str, Any] | None
    until: float | None
    parameter: str | None
    span: tuple[float, float] | None
    runs: int | None
    seed: int


@dataclass(frozen=True)
class Settings:
    """Everything that is needed to solve, simulate and analyse.

    Attributes:
        params: those to pass on. A default that follows another parameter is not among them.
        values: every parameter's value.
        parameter, span: None for a process with no parameter.
        reasons: for each choice that the user did not make, why it is so. A parameter's key is its symbol.
    """

    network: Network
    params: Mapping[str, float]
    values: Mapping[str, float]
    initial: Mapping[str, Any]
    until: float
    parameter: str | None
    span: tuple[float, float] | None
    runs: int
    seed: int
    reasons: Mapping[object, str]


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


def choose(system: System, request: Request, reasons: Mapping[str, str]) -> Settings:
    """Check what was given, and choose the rest."""
    network, process = request.network, system.process
    why: dict[object, str] = dict(reasons.items())
    parameter = request.parameter or next(iter([*_per_contact(process), *process.parameters]), None)
    if parameter is not None or request.span is not None:
        read_axes(system._full, {str(parameter): request.span or (0, 1)})
    params, critical = _parameters(system, request, parameter, why)
    bound = Binder(system._full).values(network, params)
    check_rates(process, network, bound)
    values = {symbol.name: bound[symbol.name] for symbol in system._full.parameters()}
    speed = max([abs(value) for value in values.values() if value] or [1.0])

    initial, until, span, runs = request.initial, request.until, request.span, request.runs
    if initial is None:
        initial, why["start"] = (
            examples.example_start(process, network.quantity("N")),
            "default: a small seed",
        )
    read_start(process, initial, network)
    if until is None:
        until, why["last time"] = _horizon(system, network, params, initial, speed)
    elif number("until", until) <= 0:
        raise InputError(f"until is {until}. Give a finite time above 0.")
    if span is None and parameter is not None:
        here = values[parameter] if parameter in values else network.quantity(parameter)
        span, why["range"] = (0.0, _rounded(2 * max(abs(here), critical)) or 1.0), "default"
    if runs is None:
        affordable = int(_ARC_VISITS / (network.quantity("N") * (1 + network.quantity("k1")) * until * speed))
        runs = min(max(affordable, _FEWEST_RUNS), _MOST_RUNS) if affordable else 0
        why["simulation"] = "default for a network of this size"
    for name, count in (("runs", runs), ("seed", request.seed)):
        if not isinstance(count, numbers.Integral) or count < 0:
            raise InputError(f"{name} is {count!r}. Give a whole number from 0 up.")
    return Settings(network, params, values, initial, until, parameter, span, runs, request.seed, why)


def _parameters(
    system: System, request: Request, parameter: str | None, why: dict[object, str]
) -> tuple[dict[str, float], float]:
    """Values that put the process above its threshold, and that threshold (0 if there is none)."""
    free, per_contact = examples.free_parameters(system._full, request.params), _per_contact(system.process)
    params = {str(name): value for name, value in (request.params or {}).items()}
    why |= {symbol: "default in the rules" for symbol in system._full.defaults if symbol.name not in params}
    for name in free:
        contact = _rounded(2 / max(request.network.quantity("n"), 1)), "default: 2 over the mean degree"
        params[name], why[sp.Symbol(name)] = contact if name in per_contact else (1.0, "default")
    others = {name: value for name, value in params.items() if name != parameter}
    critical = _threshold(system, parameter, request.network, others) if parameter else 0.0
    if critical and parameter in free and parameter in per_contact:
        params[parameter], why[sp.Symbol(parameter)] = _rounded(2 * critical), "default: twice its threshold"
    return params, critical


def _threshold(system: System, parameter: str, network: Network, others: Mapping[str, float]) -> float:
    with collected_caveats():  # The report's own analysis gives these caveats.
        try:
            critical = system.threshold(parameter, network=network, params=others)
        except Exception:  # It also says why there is no threshold, or that the search failed.
            return 0.0
    return critical if isinstance(critical, float) and 0 < critical < math.inf else 0.0


def _horizon(
    system: System, network: Network, params: Mapping[str, float], initial: Mapping[str, Any], speed: float
) -> tuple[float, str]:
    """The first round time by which the solution has stopped changing."""
    first = math.floor(-math.log10(speed))
    rounds = [step * 10.0**power for power, step in itertools.product(range(first, first + 3), (1, 2, 5))]
    compiled = functools.cache(system.compile)
    for until in rounds if not system.process.time_dependent else ():
        try:
            times = np.linspace(0, until, 41)
            run = compiled().solve(network=network, params=params, initial=initial, times=times, rtol=1e-5)
        except Exception:  # The report's own solution says what went wrong.
            break
        counts = np.array(list(run.values()))
        change, lately = np.ptp(counts, axis=1).max(), np.ptp(counts[:, -12:], axis=1).max()
        if change <= 1e-9 * counts.max():
            break
        if lately <= _SETTLED * change:
            return until, "default: long enough to settle"
    else:
        return rounds[4 if system.process.time_dependent else -1], "default"
    return rounds[3], "default"


def _per_contact(process: Process) -> list[str]:
    """The parameters that multiply a neighbour count, in the order of the rules."""
    products = (product for rule in process.transitions for product in rule.rate.atoms(sp.Mul))
    found = {
        str(factor) for product in products if mentioned(product, process.states) for factor in product.args
    }
    return [name for name in process.parameters if name in found]


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
