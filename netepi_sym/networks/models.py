"""The named models of networks, such as poisson, watts-strogatz and square.

Each checks its settings at once, and leaves a function that builds its graph when that is first needed.
Stored networks name those functions, so they keep their names and their arguments.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from netepi_sym import limits
from netepi_sym.errors import InputError
from netepi_sym.networks import distributions
from netepi_sym.networks.distributions import NEGLIGIBLE
from netepi_sym.networks.graph import Graph, simplify, undirected
from netepi_sym.networks.io import objects
from netepi_sym.networks.loaded import Loaded
from netepi_sym.networks.model_settings import Settings

_STEPS: dict[str, list[tuple[int, ...]]] = {
    "square": [(0, 1), (1, 0)],
    "triangular": [(0, 1), (1, 0), (1, 1)],
    "hexagonal": [(0, 1), (1, 0)],
    "cubic": [(0, 0, 1), (0, 1, 0), (1, 0, 0)],
}
"""For each lattice, the steps from a site to half of its neighbours."""


@dataclass(frozen=True)
class Model:
    """A model's function, the settings that it takes, and an example of them."""

    load: Callable[[Settings], Loaded]
    settings: str
    example: str


def _regular(given: Settings) -> Loaded:
    size = given.size()
    degree = given.real("n", high=size - 1 if "N" in given else 1e9)
    return distributions.from_counts(given.name, [degree], [size], given.seed)


def _poisson(given: Settings) -> Loaded:
    """The degrees of a large Erdős–Rényi graph, with their exact moments."""
    mean, size = given.real("n"), given.size()
    # Beyond nine standard deviations, or 20 for a small mean, every probability is negligible.
    reach = 9 * math.sqrt(mean) + 20
    limits.enforce("degree_classes", 2 * reach, f"{given.name} has {{}} different degrees")
    degrees = np.arange(max(0, math.floor(mean - reach)), math.ceil(mean + reach))
    shares = np.exp(special.xlogy(degrees, mean) - mean - special.gammaln(degrees + 1))
    loaded = distributions.from_shares(given.name, degrees, shares * (shares > NEGLIGIBLE), size, given.seed)
    moments = {"n": mean, "k1": mean, "k2": mean**2 + mean, "k3": mean**3 + 3 * mean**2 + mean}
    return distributions.stating(loaded, moments)


def _bimodal(given: Settings) -> Loaded:
    degrees, share = [given.whole("low"), given.whole("high")], given.real("p", 0.5, high=1)
    return distributions.from_shares(given.name, degrees, [1 - share, share], given.size(), given.seed)


def _power_law(given: Settings) -> Loaded:
    """P(k) ∝ k^−alpha · exp(−k/cutoff). With no bound on k, Hurwitz's zeta function gives the moments."""
    alpha, low = given.real("alpha", high=100), given.whole("kmin", 1, low=1, high=1e9)
    name, size = given.name, given.size(low + 1)
    high = given.real("kmax", size - 1 if "N" in given else math.inf, low, math.inf)
    cutoff, seed = given.real("cutoff", math.inf, 1e-3, math.inf), given.seed
    high = min(high, low - cutoff * math.log(NEGLIGIBLE))
    if math.isfinite(high):
        limits.enforce("degree_classes", high - low + 1, f"{name} has {{}} different degrees", "Lower kmax")
        degrees = np.arange(low, math.floor(high) + 1, dtype=float)
        shares = (degrees / low) ** -alpha * np.exp((low - degrees) / cutoff)
        return distributions.from_shares(name, degrees, shares, size, seed)
    if alpha <= 2:
        raise InputError(f"{name} has no finite mean degree. Give alpha above 2, or N, kmax or cutoff.")
    sums = [float(special.zeta(alpha - power, low)) if alpha - power > 1 else math.inf for power in range(4)]
    if not sums[0]:
        raise InputError(f"{name} falls too steeply to be summed. Give kmax.")
    moments = {f"k{power}": sums[power] / sums[0] for power in (1, 2, 3)}
    lacks = "its degrees have no upper bound. Give it N, kmax or cutoff"
    return Loaded(name, None, {"N": size, "n": moments["k1"], **moments}, lacks, is_distribution=True)


def _erdos_renyi(given: Settings) -> Loaded:
    size = given.size(2)
    if ("n" in given) == ("p" in given):
        raise given.error("give either the mean degree n or the probability p.")
    chance = given.real("p", high=1) if "p" in given else given.real("n", high=size - 1) / (size - 1)
    # NetworkX's sparse method divides by log(1 - p).
    chance = chance if chance > 1e-15 else 0.0
    return _drawn(given, "fast_gnp_random_graph", (size, chance), chance * size * (size - 1) / 2)


def _watts_strogatz(given: Settings) -> Loaded:
    size = given.size(3)
    degree = _even_degree(given, size, None)
    return _drawn(given, "watts_strogatz_graph", (size, degree, given.real("p", high=1)), size * degree / 2)


def _barabasi_albert(given: Settings) -> Loaded:
    size = given.size(2)
    links = given.whole("m", low=1, high=size - 1)
    return _drawn(given, "barabasi_albert_graph", (size, links), size * links)


def _even_degree(given: Settings, size: int, default: int | None) -> int:
    degree = given.whole("n", default, 2, size - 1)
    if degree % 2:
        raise given.error(f"n is {degree}, and must be even: a node has n/2 neighbours on each side.")
    return degree


def _drawn(given: Settings, generator: str, arguments: tuple[float, ...], edges: float) -> Loaded:
    """A random graph of about `edges` edges from a generator of NetworkX, whose first argument is N."""
    limits.enforce("nodes", arguments[0], f"{given.name} has {{}} nodes")
    limits.enforce("random_edges", edges, f"{given.name} has about {{}} edges")
    build = functools.partial(_from_networkx, generator, arguments, given.seed)
    return Loaded(given.name, build, {"N": float(arguments[0])})


def _from_networkx(generator: str, arguments: tuple[float, ...], seed: int) -> Graph:
    import networkx as nx

    ties = objects.from_networkx(getattr(nx, generator)(*arguments, seed=seed), None)
    return simplify(ties, None, "The graph", [])


def _fixed(
    given: Settings, counts: dict[int, int], phi: float, pairs: Callable[[], np.ndarray], lambda1: float
) -> Loaded:
    """A graph without randomness, from its number of nodes of each degree and a function for its edges.

    Its statistics are stated, so equations that need only those take it at any size.
    """
    loaded = distributions.from_counts(given.name, list(counts), list(counts.values()))
    size, edges = sum(counts.values()), sum(degree * count for degree, count in counts.items()) // 2
    quantities = {**loaded.quantities, "phi": phi, "lambda1": float(lambda1)}
    return Loaded(given.name, functools.partial(_build, given.name, size, edges, pairs), quantities)


def _build(name: str, size: int, edges: int, pairs: Callable[[], np.ndarray]) -> Graph:
    limits.enforce("nodes", size, f"{name} has {{}} nodes")
    limits.enforce("edges", edges, f"{name} has {{}} edges")
    return undirected(size, pairs())


def _complete(given: Settings) -> Loaded:
    size = given.whole("N", low=1)
    return _fixed(given, {size - 1: size}, float(size > 2), functools.partial(_all_pairs, size), size - 1)


def _all_pairs(size: int) -> np.ndarray:
    return np.column_stack(np.triu_indices(size, 1))


def _star(given: Settings) -> Loaded:
    leaves = given.whole("N", low=3) - 1
    return _fixed(given, {1: leaves, leaves: 1}, 0.0, functools.partial(_spokes, leaves), math.sqrt(leaves))


def _spokes(leaves: int) -> np.ndarray:
    return np.column_stack([np.zeros(leaves, np.intp), np.arange(1, leaves + 1)])


def _ring(given: Settings) -> Loaded:
    size = given.size(3)
    degree = _even_degree(given, size, 2)
    reach = degree // 2
    # Two neighbours on opposite sides are joined if they are close one way round the ring, or the other.
    wrapped = max(0, 3 * reach - size + 1)
    phi = (3 * reach * (reach - 1) + wrapped * (wrapped + 1)) / (degree * (degree - 1))
    return _fixed(given, {degree: size}, phi, functools.partial(_ring_pairs, size, reach), degree)


def _ring_pairs(size: int, reach: int) -> np.ndarray:
    nodes = np.repeat(np.arange(size), reach)
    return np.column_stack([nodes, (nodes + np.tile(np.arange(1, reach + 1), size)) % size])


def _lattice(kind: str, given: Settings) -> Loaded:
    dimension = len(_STEPS[kind][0])
    side = round(given.size() ** (1 / dimension)) if "N" in given else None
    side = given.whole("L", side, 4, 1e6)
    size = side**dimension
    if side < 4 or given.whole("N", size) != size:
        raise given.error(f"N must be L^{dimension} for a side L of 4 or more.")
    if kind == "hexagonal" and side % 2:
        raise given.error("L must be even.")
    periodic = bool(given.whole("periodic", 1, high=1))
    pairs = functools.partial(_lattice_pairs, kind, side, periodic)
    degree = 3 if kind == "hexagonal" else 2 * len(_STEPS[kind])
    loaded = _fixed(given, {degree: size}, 0.4 if kind == "triangular" else 0.0, pairs, degree)
    return loaded if periodic else replace(loaded, quantities={})


def _lattice_pairs(kind: str, side: int, periodic: bool) -> np.ndarray:
    shape = (side,) * len(_STEPS[kind][0])
    points, found = np.indices(shape).reshape(len(shape), -1), []
    for step in _STEPS[kind]:
        ends = points + np.array(step)[:, None]
        kept = (ends < side).all(axis=0) | periodic
        if kind == "hexagonal" and step[0]:
            # A brick wall: the square lattice with every other rung left out.
            kept &= points.sum(axis=0) % 2 == 0
        found.append(
            np.column_stack([np.flatnonzero(kept), np.ravel_multi_index(tuple(ends[:, kept]), shape, "wrap")])
        )
    return np.concatenate(found)


MODELS = {
    "regular": Model(_regular, "n N phi seed", "n=6,N=1000"),
    "poisson": Model(_poisson, "n N phi seed", "n=5,N=1000"),
    "bimodal": Model(_bimodal, "low high p N phi seed", "low=3,high=12,p=0.5,N=1000"),
    "power-law": Model(_power_law, "alpha kmin kmax cutoff N phi seed", "alpha=2.5,kmin=2,kmax=50,N=1000"),
    "erdos-renyi": Model(_erdos_renyi, "n p N seed", "n=5,N=1000,seed=1"),
    "watts-strogatz": Model(_watts_strogatz, "n p N seed", "n=6,p=0.1,N=1000,seed=1"),
    "barabasi-albert": Model(_barabasi_albert, "m N seed", "m=3,N=1000,seed=1"),
    "complete": Model(_complete, "N", "N=20"),
    "star": Model(_star, "N", "N=20"),
    "ring": Model(_ring, "n N", "N=100"),
    **{kind: Model(functools.partial(_lattice, kind), "L N periodic", "L=10") for kind in _STEPS},
}
