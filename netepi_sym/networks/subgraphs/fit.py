"""Whether a network is the lattice that some equations assume."""

import functools
import warnings

import numpy as np

from netepi_sym.errors import NetepiWarning, NotApplicableError
from netepi_sym.networks.network import Network
from netepi_sym.networks.subgraphs.enumeration import sets_around
from netepi_sym.networks.subgraphs.lattices import Lattice, shapes_up_to
from netepi_sym.patterns.shapes import named_shapes, symmetry_count

_CLOSE = 0.02
"""The relative difference in subgraph counts that still passes for the same lattice."""
# No finite regular graph is a tree, so a tree also takes a random one with some short cycles.
_TREE_LIKE = 0.2
# A sample of this many sets, around at most this many nodes, is enough to see such a difference.
_SETS = 200_000
_ROOTS = 500
"""How many nodes are sampled."""


@functools.lru_cache(maxsize=4)
def check_fit(network: Network, lattice: Lattice, size: int) -> None:
    """Refuse a network whose degrees, or subgraphs of up to `size` nodes, are not the lattice's."""
    degrees = network.quantity("k")
    if len(degrees) > 1 or degrees[0] % 1 or lattice.degree not in (None, degrees[0]):
        found = f"degrees {degrees[0]:g} to {degrees[-1]:g}" if len(degrees) > 1 else f"degree {degrees[0]:g}"
        needed = f"degree {lattice.degree}" if lattice.degree else "the same whole degree"
        raise _refusal(network, lattice, f"it has {found}, and every node needs {needed}")
    if network.is_distribution or not network.has_graph:
        _check_description(network, lattice)
        return
    share, nodes = _misfit(network, lattice, size)
    differs = f"the counts of its {nodes}-node subgraphs differ from the lattice's by {share:.0%}"
    if share > (_TREE_LIKE if lattice.name.startswith("tree") else _CLOSE):
        raise _refusal(network, lattice, differs)
    if share > _CLOSE:
        advice = "Leave the lattice out to take them into account."
        warnings.warn(f"{network.name} has short cycles: {differs}. {advice}", NetepiWarning, stacklevel=2)


def _refusal(network: Network, lattice: Lattice, reason: str) -> NotApplicableError:
    return NotApplicableError(
        f"These equations are for the {lattice.name} lattice, which {network.name} does not fit: {reason}. "
        "Give a large lattice with periodic boundaries, or derive the equations without a lattice."
    )


def _check_description(network: Network, lattice: Lattice) -> None:
    """Check a network that has no graph to examine, by its transitivity alone."""
    degree, given = network.quantity("n"), network.quantity("phi")
    own = lattice.density(named_shapes(3)["triangle"], degree) / (degree * (degree - 1) or 1)
    if given and abs(given - own) > _CLOSE:
        raise _refusal(network, lattice, f"its transitivity is {given:g}, not {own:g}")
    if not lattice.is_tree:
        message = f"{network.name} gives only the size and degree; its cycles are taken to be the lattice's."
        warnings.warn(message, NetepiWarning, stacklevel=3)


def _misfit(network: Network, lattice: Lattice, largest: int) -> tuple[float, int]:
    """The worst relative difference in subgraph counts around a sample of nodes, and the size it is at."""
    degree, worst = round(network.quantity("n")), (0.0, largest)
    shapes = list(shapes_up_to(lattice, largest))
    nodes = np.random.default_rng(0).permutation(network.number_of_nodes())[:_ROOTS]
    for size in range(3, largest + 1):
        around = {s: size * lattice.density(s, degree) / symmetry_count(s) for s in shapes if s.size == size}
        if not 0 < (each := sum(around.values())) <= _SETS:
            break
        roots = nodes[: int(_SETS // each)]
        tally = sets_around(network.adjacency, roots, size)
        seen = {shape: count / roots.size for (shape, _), count in tally.items()}
        gap = sum(abs(seen.get(shape, 0) - around.get(shape, 0)) for shape in seen | around)
        worst = max(worst, (gap / each, size))
    return worst
