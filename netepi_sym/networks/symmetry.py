"""Lumping the master equation's configurations by a graph's automorphisms.

Configurations that an automorphism maps to one another behave alike, so one of each orbit is enough.
Twins are nodes whose exchange alone is an automorphism. They are first merged into places, which
accounts for the whole group of a complete graph or a star. igraph's BLISS finds what remains.
"""

import functools
import hashlib
import math
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netepi_sym import limits
from netepi_sym.networks.configurations import Configurations

if TYPE_CHECKING:
    import igraph

# Up to this order, trying every automorphism at once in NumPy beats a canonical form from BLISS.
_LISTED_ORDER = 6000
_ADVICE = "Use pair-based or simulate"


def twins(adjacency: sparse.csr_array, colours: np.ndarray) -> np.ndarray:
    """The place of each node, which it shares with its twins of the same colour.

    A neighbourhood is hashed as a sum of random 64-bit numbers. Twins that are not adjacent have equal
    hashes, and adjacent twins have hashes that differ by just the edge between them.
    """
    arcs, size, random = adjacency.tocoo(), adjacency.shape[0], np.random.default_rng(0)
    kinds, kind = np.unique(arcs.data, return_inverse=True)
    weight, name, paint = (
        random.integers(0, 2**64, count, np.uint64) | np.uint64(1)
        for count in (kinds.size, size, colours.max() + 1)
    )
    weight, leaving, entering = weight[kind], paint[colours], paint[colours]
    np.add.at(leaving, arcs.row, weight * name[arcs.col])
    np.add.at(entering, arcs.col, weight * name[arcs.row])
    gap = weight * (name[arcs.col] - name[arcs.row])
    joined = (leaving[arcs.row] - leaving[arcs.col] == gap) & (entering[arcs.row] - entering[arcs.col] == gap)
    _, first, alike = np.unique(leaving + entering * name[0], return_index=True, return_inverse=True)
    ends = (np.r_[arcs.row[joined], np.arange(size)], np.r_[arcs.col[joined], first[alike]])
    return _components(size, *ends)


def _components(size: int, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    links = sparse.csr_array((np.ones(len(starts)), (starts, ends)), (size, size))
    return csgraph.connected_components(links, directed=False)[1].astype(np.intp)


class Symmetry:
    """A graph with those of its automorphisms that keep the nodes' `colours`.

    Attributes:
        places: the place of each node. `sizes` has the number of nodes at each place.
        weights: entry (p, q) joins a node at place p to another node at place q.
    """

    def __init__(self, adjacency: sparse.csr_array, colours: np.ndarray | None = None) -> None:
        self.adjacency = adjacency
        colours = np.zeros(adjacency.shape[0], np.intp) if colours is None else colours
        self.places = twins(adjacency, colours)
        _, first, self.sizes = np.unique(self.places, return_index=True, return_counts=True)
        what = f"master-equation has 2^{self.places.size} or more configurations here, on {{}} unlike nodes"
        limits.enforce("symmetry_nodes", first.size, what, _ADVICE)
        last = self.places.size - 1 - np.unique(self.places[::-1], return_index=True)[1]
        self.weights = adjacency[first][:, last].toarray().astype(float)
        self._kinds = list(zip(self.sizes, self.weights.diagonal(), colours[first], strict=True))
        self._lumped: dict[int, Configurations] = {}

    def __getstate__(self) -> dict[str, object]:
        # The configurations are large, and can be found again.
        return {**vars(self), "_lumped": {}}

    @functools.cached_property
    def _coloured(self) -> tuple["igraph.Graph", list[int]]:
        """The graph of places and its colours.

        BLISS colours only nodes, so an arc of any but the commonest weight gets a node in its middle.
        """
        import igraph

        size, palette = self.sizes.size, {kind: i for i, kind in enumerate(dict.fromkeys(self._kinds))}
        arcs = [(p, q) for p, q in np.argwhere(self.weights).tolist() if p != q]
        ranks = Counter(self.weights[arc] for arc in arcs).most_common()
        shade = {weight: len(palette) + rank for rank, (weight, _) in enumerate(ranks)}
        edges, colours = [], [palette[kind] for kind in self._kinds]
        for p, q in arcs:
            if shade[self.weights[p, q]] == len(palette):
                edges.append((p, q))
            else:
                edges += [(p, len(colours)), (len(colours), q)]
                colours.append(shade[self.weights[p, q]])
        return igraph.Graph(max(size, len(colours)), edges, directed=True), colours

    @functools.cached_property
    def order(self) -> int:
        """The number of automorphisms of the places."""
        graph, colours = self._coloured
        return int(graph.count_automorphisms(color=colours))

    @functools.cached_property
    def generators(self) -> list[list[int]]:
        """Permutations of the places that generate them all, after the identity."""
        graph, colours = self._coloured
        found = graph.automorphism_group(color=colours)
        return [list(range(self.sizes.size)), *(each[: self.sizes.size] for each in found)]

    @functools.cached_property
    def elements(self) -> np.ndarray:
        """Every automorphism of the places, a row each."""
        from sympy.combinatorics import Permutation, PermutationGroup

        return np.array(list(PermutationGroup(*map(Permutation, self.generators)).generate(af=True)))

    def count(self, states: int) -> int:
        """The number of lumped configurations, by Burnside's lemma where the group can be listed."""
        ways = [math.comb(size + states - 1, states - 1) for size in self.sizes.tolist()]
        if self.order > _LISTED_ORDER:
            fewest = -(-math.prod(ways) // self.order)
            limits.enforce("equations", fewest, "master-equation has at least {} equations here", _ADVICE)
            self.enforce_work(fewest, states)
            return len(self.configurations(states).counts)
        # Burnside counts the configurations that each automorphism fixes, which are constant on its
        # cycles. Repeated squaring finds the least place of every cycle.
        leader, power = np.arange(len(ways)), self.elements
        for _ in range(len(ways).bit_length()):
            leader = np.broadcast_to(leader, power.shape)
            leader = np.minimum(leader, np.take_along_axis(leader, power, axis=1))
            power = np.take_along_axis(power, power, axis=1)
        cycles = (np.flatnonzero(row) for row in leader == np.arange(len(ways)))
        return sum(math.prod(ways[place] for place in cycle) for cycle in cycles) // self.order

    def enforce_work(self, configurations: int, states: int) -> None:
        """Refuse a lumping that would take too long, with its cost counted in canonical forms."""
        forms = configurations * self.sizes.size * (states - 1) * min(1, self.order / _LISTED_ORDER)
        limits.enforce(
            "canonical_forms", forms, "Lumping this graph takes {} canonical forms or more", _ADVICE
        )

    def configurations(self, states: int) -> Configurations:
        """One configuration from each orbit."""
        if states not in self._lumped:
            if self.order <= _LISTED_ORDER:
                self.enforce_work(self.count(states), states)
            if self.order == 1:
                self._lumped[states] = Configurations(self.weights, self.places, states)
            else:
                self._lumped[states] = (_Listed if self.order <= _LISTED_ORDER else _Canonical)(self, states)
        return self._lumped[states]


class _Lumped(Configurations):
    """Configurations whose keys are the same throughout an orbit."""

    def __init__(self, symmetry: Symmetry, states: int) -> None:
        self.symmetry = symmetry
        super().__init__(symmetry.weights, symmetry.places, states)
        images = np.array(symmetry.generators)
        self.orbits = _components(self.sizes.size, np.resize(images[0], images.size), images.ravel())

    def log_ways(self) -> np.ndarray:
        # An orbit's size is the order of the group over that of the stabiliser.
        return super().log_ways() + math.log(self.symmetry.order) - self._log_stabilisers()

    def _log_stabilisers(self) -> np.ndarray:
        raise NotImplementedError


class _Listed(_Lumped):
    """Lumping by a small group: the key is the least among the keys of all a configuration's images."""

    @functools.cached_property
    def _permuted(self) -> np.ndarray:
        return np.ascontiguousarray(self.numbers[self.symmetry.elements.T].transpose(0, 2, 1))

    def _images(self, counts: np.ndarray) -> np.ndarray:
        return np.einsum("xpa,pag->xg", counts, self._permuted, dtype=np.uint64)

    def _blocks(self, counts: np.ndarray) -> list[slice]:
        step = max(1, 1_000_000 // (self.symmetry.order * self.sizes.size))
        return [slice(start, start + step) for start in range(0, len(counts), step)]

    def keys(self, counts: np.ndarray) -> np.ndarray:
        return np.hstack([self._images(counts[block]).min(axis=1) for block in self._blocks(counts)])

    def keys_after(
        self, counts: np.ndarray, rows: np.ndarray, place: np.ndarray, old: int, new: int
    ) -> np.ndarray:
        change, keys = self._permuted[:, new] - self._permuted[:, old], []
        for block in self._blocks(counts):
            moves = slice(*np.searchsorted(rows, [block.start, block.stop]))
            images = self._images(counts[block])[rows[moves] - block.start]
            keys.append((images + change[place[moves]]).min(axis=1))
        return np.hstack(keys)

    def _log_stabilisers(self) -> np.ndarray:
        images = (self._images(self.counts[block]) for block in self._blocks(self.counts))
        return np.log(np.hstack([(each == each[:, :1]).sum(axis=1) for each in images]))


class _Canonical(_Lumped):
    """Lumping by a large group: the key is a hash of the graph's canonical form, coloured by the states."""

    def __init__(self, symmetry: Symmetry, states: int) -> None:
        self._shades: dict[bytes, int] = {}
        self._seen = 0
        super().__init__(symmetry, states)

    def _painted(self, configuration: np.ndarray) -> tuple["igraph.Graph", list[int]]:
        """The graph of places, with colours that also tell the states at each place apart."""
        shades = [self._shades.setdefault(row.tobytes(), len(self._shades)) for row in configuration]
        graph, colours = self.symmetry._coloured
        count, rest = max(colours) + 1, colours[len(shades) :]
        return graph, [*(c + count * shade for c, shade in zip(colours, shades, strict=False)), *rest]

    def _key(self, configuration: np.ndarray) -> int:
        graph, colours = self._painted(configuration)
        graph.vs["colour"] = colours
        # The two calls agree on which way a permutation reads, which differs between igraph versions.
        form = graph.permute_vertices(graph.canonical_permutation(color=colours))
        text = repr((form.vs["colour"], sorted(form.get_edgelist()))).encode()
        return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest())

    def keys(self, counts: np.ndarray) -> np.ndarray:
        return np.array([self._key(configuration) for configuration in counts], np.uint64)

    def keys_after(
        self, counts: np.ndarray, rows: np.ndarray, place: np.ndarray, old: int, new: int
    ) -> np.ndarray:
        # During the enumeration, the work is checked against the number of orbits found so far.
        if not hasattr(self, "counts"):
            self._seen += len(counts) * (new == 1)
            self.symmetry.enforce_work(self._seen, self.states)
        after, each = counts[rows], np.arange(rows.size)
        after[each, place, old] -= 1
        after[each, place, new] += 1
        return self.keys(after)

    def _log_stabilisers(self) -> np.ndarray:
        painted = map(self._painted, self.counts)
        return np.array([math.log(graph.count_automorphisms(color=colours)) for graph, colours in painted])
