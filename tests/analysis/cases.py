"""Processes under their usual names, and under names that a lookup or SymPy would trip over."""

import re

import networkx as nx
import pytest
import sympy as sp

import netepi_sym as ne
from tests import support

BACKWARD = "S -> I : tau*k[I] + b*k[I]*(k[I]-1)/2\nI -> S : 1"
_OTHER = {"S": "Q", "I": "E", "R": "I", "tau": "lambda", "gamma": "S", "delta": "tau", "b": "epsilon"}


class Naming:
    """Translates text that is written in the usual names."""

    def __init__(self, names):
        self.names = names

    def __call__(self, text):
        return re.sub(r"[A-Za-z]+", lambda word: self.names.get(word[0], word[0]), text)

    def system(self, rules, family="pairwise", closure=None):
        text = rules if "->" in rules else ne.Process.load(rules).text
        return support.system(self(text) if self.names else rules, family, closure)

    def params(self, **values):
        return {self(name): value for name, value in values.items()}

    def symbols(self, *names):
        return [sp.Symbol(self(name)) for name in names]


namings = pytest.mark.parametrize("named", [Naming({}), Naming(_OTHER)], ids=["usual", "renamed"])


def regular(n):
    return f"regular:n={n},N=1000"


def uneven_graph():
    """Degrees 2 to 5, and a node with no edges."""
    graph = nx.cycle_graph(10)
    graph.add_edges_from([(0, 2), (0, 4), (0, 7), (2, 6), (4, 8), (3, 9)])
    graph.add_node("alone")
    return graph


def by_name(**values):
    return {sp.Symbol(name): sp.S(value) for name, value in values.items()}


def holds(relations, values):
    return all(relation.xreplace(values) for relation in relations)
