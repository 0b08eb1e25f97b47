"""The table of families."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from netepi_sym.errors import InputError, choices
from netepi_sym.families import (
    effective_degree,
    individuals,
    master_equation,
    motifs,
    nodes,
    one_way,
    pairs,
)
from netepi_sym.families.draft import Draft, Hierarchy
from netepi_sym.rules import Process


@dataclass(frozen=True)
class Family:
    """A level of detail.

    Attributes:
        build: adds the family's unknowns and flows to a draft.
        tracks: its unknowns, in words.
        cheaper: the family to offer when this one is too large.
        directed: whether it takes directed and weighted graphs.
        closed: whether its closure is part of its definition, so that it takes no other.
        options: the keywords that `build` takes.
        variants: closures that change how neighbours are drawn, and so need their own `build`.
    """

    build: Callable[..., None]
    tracks: str
    cheaper: str = "mean-field"
    directed: bool = False
    closed: bool = False
    options: tuple[str, ...] = ()
    variants: Mapping[str, Callable[[Draft], None]] = field(default_factory=dict)


FAMILIES = {
    "mean-field": Family(nodes.mean_field, "nodes"),
    "degree-mean-field": Family(
        nodes.degree_mean_field,
        "nodes by degree",
        variants={"excess-degree": functools.partial(nodes.degree_mean_field, excess=True)},
    ),
    "pairwise": Family(pairs.pairwise, "nodes and pairs"),
    "compact-pairwise": Family(pairs.compact_pairwise, "nodes by degree, and pairs", "pairwise"),
    "precompact-pairwise": Family(pairs.precompact_pairwise, "pairs by one end's degree", "compact-pairwise"),
    "heterogeneous-pairwise": Family(
        pairs.heterogeneous_pairwise, "pairs by both ends' degrees", "compact-pairwise"
    ),
    "effective-degree": Family(
        effective_degree.effective_degree, "nodes by whole neighbourhood", "compact-pairwise", closed=True
    ),
    "compact-effective-degree": Family(
        one_way.compact_effective_degree, "susceptibles by live neighbours", "edge-based", closed=True
    ),
    "edge-based": Family(one_way.edge_based, "the fate of a test edge", "pairwise", closed=True),
    "individual": Family(individuals.individual, "each node", "degree-mean-field", directed=True),
    "pair-based": Family(individuals.pair_based, "each node and each edge", "individual"),
    "motif": Family(
        motifs.motif, "connected subgraphs up to an order", "pairwise", options=("order", "lattice")
    ),
    "master-equation": Family(
        master_equation.master_equation, "every configuration", "pair-based", directed=True, closed=True
    ),
}


def derive(
    process: Process, family: str, variant: str | None = None, options: Mapping[str, object] | None = None
) -> Hierarchy:
    """The hierarchy of a process in a family."""
    if not isinstance(family, str) or family not in FAMILIES:
        raise InputError(f"There is no family {family!r}. {choices(family, FAMILIES)}")
    given = {name: value for name, value in (options or {}).items() if value is not None}
    for name in given:
        if name not in FAMILIES[family].options:
            takers = " and ".join(other for other, entry in FAMILIES.items() if name in entry.options)
            raise InputError(f"{family} takes no {name}; that is for {takers}. Leave it out.")
    draft = Draft(process, family)
    (FAMILIES[family].variants[variant] if variant else FAMILIES[family].build)(draft, **given)
    return draft.finish()
