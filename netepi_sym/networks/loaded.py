"""What every kind of source is turned into, and the user's choices about how to read it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from netepi_sym.errors import InputError
from netepi_sym.networks.graph import Graph


@dataclass(frozen=True)
class Reading:
    """The options of `Network`. None leaves a choice to the source's content."""

    weight: str | int | bool | None = None
    directed: bool | None = None
    columns: Sequence[str | int] | None = None
    header: bool | None = None
    format: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for name in ("directed", "header"):
            if getattr(self, name) not in (None, True, False):
                raise InputError(f"{name} is {getattr(self, name)!r}. Give True or False.")
        columns = self.columns
        if columns is not None and (not isinstance(columns, list | tuple) or len(columns) not in (2, 3)):
            raise InputError(
                f"columns is {columns!r}. Give the two columns of nodes, and optionally a third that says "
                'whether they are tied, as in --columns ego,alter,friend or columns=("ego", "alter").'
            )

    @property
    def attribute(self) -> str | None:
        """The edge attribute that holds weights, where attributes have names."""
        return "weight" if self.weight is True else str(self.weight) if self.weight else None


@dataclass(frozen=True, eq=False)
class Loaded:
    """A graph, quantities that are known without one, or both. It can be pickled.

    Attributes:
        graph: a graph, or a function that builds it when it is first needed.
        quantities: the values, such as N, k and phi, that the source states.
        lacks: without a graph, why there is none and what to give instead.
        formulas: degree moments as SymPy expressions, when they have parameters without values.
        notes: what was dropped, merged or assumed.
        is_distribution: whether the quantities are those of an ideal random network.
    """

    name: str
    graph: Graph | Callable[[], Graph] | None
    quantities: Mapping[str, Any] = field(default_factory=dict)
    lacks: str = ""
    formulas: Mapping[str, object] = field(default_factory=dict)
    notes: Sequence[str] = ()
    is_distribution: bool = False
