"""The kinds of argument that many public functions share."""

import os
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import TypeAlias, TypedDict

import sympy as sp
from numpy.typing import ArrayLike

from netepi_sym.networks import Network
from netepi_sym.rules import Process

FilePath: TypeAlias = str | os.PathLike[str]

ProcessLike: TypeAlias = Process | FilePath
"""A process, its rules as text, a rules file, or a built-in name such as "sir"."""

NetworkLike: TypeAlias = Network | FilePath | Iterable[object] | sp.Expr
"""A network, or a source of one: a file, a description, a graph, a matrix, edges or degrees."""

Params: TypeAlias = Mapping[str, float] | None
"""The parameters' values by name. Those with a default in the rules may be left out."""

Initial: TypeAlias = Mapping[str, float | Iterable[Hashable]]
"""By state, a fraction of the nodes or a list of them. The rest start in the first state."""

Names: TypeAlias = str | Iterable[str]
"""One name or several."""


class Problem(TypedDict):
    """An initial value problem, as the keywords that solving and simulating both take."""

    network: Network
    params: Params
    initial: Initial
    times: ArrayLike


def read_arrow(text: object) -> tuple[str, str] | None:
    """The two states of a flow that is written "E -> I" or "[E -> I]"; None for anything else."""
    found = re.fullmatch(r"(\S+?)\s*(?:->|→)\s*(\S+)", str(text).strip("[] "))
    return (found[1], found[2]) if found else None
