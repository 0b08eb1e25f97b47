"""The check that every rate is finite and not negative, on each neighbourhood that a network allows.

A neighbourhood is a node's degree with its number of neighbours in each state. The equations average
rates over them, so an invalid rate would otherwise give a plausible but meaningless solution.
"""

import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import sympy as sp

from netepi_sym.equations import index_tables, tallies
from netepi_sym.errors import InputError
from netepi_sym.networks import Network
from netepi_sym.rules import DEGREE, TIME, Process, Transition
from netepi_sym.rules.atoms import built_in_atoms, is_local
from netepi_sym.rules.evaluation import evaluator, with_zero_products
from netepi_sym.rules.symbols import mentioned, neighbours
from netepi_sym.solve.values import Values

Times = Sequence[float] | np.ndarray

_MOST_NEIGHBOURHOODS = 2_000_000
"""Past this many neighbourhoods, only the extreme ones and a sample of the rest are tried."""


@functools.lru_cache(maxsize=256)
def _plain_parameters(rate: sp.Expr, states: tuple[str, ...]) -> tuple[str, ...] | None:
    """The parameters of a rate that is made of sums and products alone, and None for any other rate.

    Such a rate is valid wherever these parameters are not negative, so it need not be evaluated.
    """

    def plain(part: sp.Expr) -> bool:
        if part.is_Pow:
            return bool(part.exp.is_Integer and part.exp > 0)
        return bool(part.is_Add or part.is_Mul or (part.is_nonnegative if part.is_number else part.is_Symbol))

    if rate.has(TIME) or not all(map(plain, sp.preorder_traversal(rate))):
        return None
    return tuple(x.name for x in rate.free_symbols if not is_local(x, built_in_atoms(states)))


def check_rates(process: Process, network: Network, values: Values, times: Times = (0.0,)) -> None:
    """Raise an error that names a bad neighbourhood. A rate that holds t is tried at up to 257 times."""
    for rule in process.transitions:
        _check_rule(rule, process, network, values, times)


def failing_points(
    process: Process, network: Network, values: Values, points: Mapping[str, np.ndarray], times: Times
) -> dict[int, str]:
    """A message for each position in some arrays of parameter values at which the rates are unusable."""
    failures = {
        position: f"{name} is {column[position]}. Give it a finite number."
        for name, column in points.items()
        for position in np.flatnonzero(~np.isfinite(column)).tolist()
    }
    for rule in process.transitions:
        names = _plain_parameters(rule.rate, process.states)
        doubtful = np.zeros(len(next(iter(points.values()))), bool)
        swept = [name for name in points if rule.rate.has(sp.Symbol(name))]
        if not swept:
            _check_rule(rule, process, network, values, times)
            continue
        for name in names or ():
            doubtful |= points.get(name, values[name]) < 0
        for position in np.flatnonzero(doubtful | (names is None)).tolist():
            point = {**values, **{name: float(points[name][position]) for name in swept}}
            try:
                _check_rule(rule, process, network, point, times)
            except InputError as error:
                failures.setdefault(position, str(error))
    return failures


def _check_rule(rule: Transition, process: Process, network: Network, values: Values, times: Times) -> None:
    """Evaluate a rate on the neighbourhoods of a network, unless its form shows that it is not negative."""
    states = process.states
    names = _plain_parameters(rule.rate, states)
    if names is not None and not any(values[name] < 0 for name in names):
        return
    counted = mentioned(rule.rate, states)
    degree, *shares = _neighbourhoods(rule.rate, counted, len(counted) == len(states), network)
    local = {DEGREE.name: degree, **{neighbours(s).name: m for s, m in zip(counted, shares, strict=True)}}
    given = {name: np.float64(value) for name, value in values.items() if isinstance(value, float)}
    rate = _numeric(rule.rate, states)
    samples = max(3, min(257, 5_000_000 // degree.size)) if rule.rate.has(TIME) else 1
    for time in np.linspace(times[0], times[-1], samples):
        with np.errstate(all="ignore"):
            scope = {**given, **local, TIME.name: time}
            rates = np.broadcast_to(rate(scope), degree.shape)
        bad = np.flatnonzero(
            ~np.isfinite(rates) | (rates < -1e-12 * np.abs(np.nan_to_num(rates, posinf=0)).max())
        )
        if bad.size:
            scope |= {name: column[bad[0]] for name, column in local.items()}
            shown = [*local] * bool(counted or rule.rate.has(DEGREE)) + [TIME.name] * rule.rate.has(TIME)
            place = [f"{name} = {scope[name]:g}" for name in shown]
            raise InputError(
                f"The rate of {rule.source} -> {rule.target} is {rates[bad[0]]:.6g} "
                f"{'at ' + ', '.join(place) if place else 'on every neighbourhood'}. "
                "A rate must be finite and not negative: change the parameters, or write max(0, …)."
            )


@functools.lru_cache(maxsize=256)
def _numeric(rate: sp.Expr, states: tuple[str, ...]) -> Callable[[Values], np.ndarray]:
    return evaluator(with_zero_products(rate, built_in_atoms(states)))


def _neighbourhoods(
    rate: sp.Expr, counted: tuple[str, ...], complete: bool, network: Network
) -> list[np.ndarray]:
    """The neighbourhoods to try: a column of degrees, and one of neighbours in each `counted` state.

    A rate that is linear in the counts is least at an extreme, where all neighbours are in one state.
    Any other rate gets every neighbourhood or, if those are too many, the extremes and a seeded sample.
    `complete` says that every state is counted, so that the counts add up to the degree.
    """
    if not counted and not rate.has(DEGREE):
        return [np.ones(1)]
    parts = len(counted) + (not complete)
    counts = [neighbours(state) for state in counted]
    linear = all(not rate.diff(count).has(*counts) and rate.is_polynomial(count) for count in counts)
    if network.weighted:
        degrees = np.asarray(network.adjacency.sum(axis=0)).ravel()
        if not linear and tallies.count_tallies(network.adjacency, len(counted))[1] <= _MOST_NEIGHBOURHOODS:
            owner, *shares = tallies.tallies(network.adjacency, len(counted))[-len(counted) - 1 :]
            possible = np.isclose(sum(shares), degrees[owner]) | (not complete)
            return [column[possible] for column in (degrees[owner], *shares)]
        degrees = np.unique(degrees)
    else:
        classes = network.quantity("k")
        degrees = np.unique([np.floor(classes), np.ceil(classes)])
        if not linear and index_tables.count_compositions(degrees, parts, 0)[0] <= _MOST_NEIGHBOURHOODS:
            owner, _, *shares = index_tables.compositions(degrees, parts, 0)
            return [degrees[owner], *shares[: len(counted)]]
    degree, rows = np.repeat(degrees, parts), np.kron(degrees[:, None], np.eye(parts))
    if not linear and not network.weighted:
        random = np.random.default_rng(0)
        drawn = random.choice(degrees, 200_000)
        sample = random.multinomial(drawn.astype(int), random.dirichlet(np.full(parts, 0.5), drawn.size))
        degree, rows = np.concatenate([degree, drawn]), np.vstack([rows, sample])
    return [degree, *rows.T[: len(counted)]]
