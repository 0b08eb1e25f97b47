"""Reference data and small helpers that several test modules share."""

import functools
import json
from pathlib import Path

import networkx as nx

import netepi_sym as ne

ROOT = Path(__file__).resolve().parents[1]
TRAJECTORIES = json.loads((ROOT / "tests/reference/trajectories.json").read_text())
THRESHOLDS = json.loads((ROOT / "tests/reference/thresholds.json").read_text())


def reference_graph(name):
    graph = nx.empty_graph(TRAJECTORIES["graphs"][name]["nodes"])
    graph.add_edges_from(TRAJECTORIES["graphs"][name]["edges"])
    return graph


@functools.cache
def system(rules, family="pairwise", closure=None):
    """A closed system, from a built-in name or rules text."""
    return ne.derive(rules, family).close(closure)


@functools.cache
def model(rules, family="pairwise", closure=None):
    return system(rules, family, closure).compile()
