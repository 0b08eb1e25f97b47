"""The base classes of results on equilibria, bifurcations and time scales."""

import abc
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar, dataclass_transform

import sympy as sp

from netepi_sym.analysis.findings.finding import Finding, Kind
from netepi_sym.equality import ByValue
from netepi_sym.equations import Equations
from netepi_sym.errors import MissingResultError, choices

Item = TypeVar("Item", bound="Result")


@dataclass_transform(eq_default=False, frozen_default=True)
class Result(ByValue, abc.ABC):
    """A result that prints and compares as its finding. Every subclass is a frozen dataclass."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        dataclass(frozen=True, eq=False, repr=False)(cls)

    @abc.abstractmethod
    def finding(self) -> Finding:
        """The result with its kind and assumptions."""

    def _content(self) -> object:
        return self.finding()

    def latex(self) -> str:
        """A LaTeX fragment for amsmath."""
        return self.finding().latex()

    def json(self) -> dict[str, Any]:
        """Plain data for `json.dumps`."""
        return self.finding().json()

    def __repr__(self) -> str:
        return self.finding().text()

    def _repr_markdown_(self) -> str:
        return self.finding()._repr_markdown_()


class Results(Result, Sequence[Item], Generic[Item]):
    """Several results, with what holds for them all.

    A subclass gives the `key` and `title` of its finding. Its kind is the first of `kinds` that
    an item has, or else the last.
    """

    key: ClassVar[str]
    title: ClassVar[str]
    kinds: ClassVar[tuple[Kind, ...]] = ("number",)

    items: tuple[Item, ...]
    assumptions: tuple[str, ...]
    notes: tuple[str, ...]

    def _entries(self) -> Mapping[str, object]:
        return {}

    def finding(self) -> Finding:
        parts = tuple(item.finding() for item in self.items)
        kind = next((x for x in self.kinds if any(part.kind == x for part in parts)), self.kinds[-1])
        return Finding(self.key, self.title, kind, self._entries(), self.assumptions, self.notes, parts)

    def __getitem__(self, index: Any) -> Any:
        return self.items[index]

    def __len__(self) -> int:
        return len(self.items)


class Point(Result, Mapping[sp.Symbol, Any]):
    """Counts by symbol. point["I"] and point["[S I]"] work too."""

    record: Equations
    state: Mapping[sp.Symbol, Any]

    def __getitem__(self, count: object) -> Any:
        names = {str(symbol): symbol for symbol in self.state}
        text = str(count).removeprefix("[").removesuffix("]")
        for name in (str(count), f"[{text}]", f"[{' '.join(text.split()[::-1])}]"):
            if name in names:
                return self.state[names[name]]
        raise MissingResultError(f"There is no count {str(count)!r} here. {choices(count, names)}")

    def __iter__(self) -> Iterator[sp.Symbol]:
        return iter(self.state)

    def __len__(self) -> int:
        return len(self.state)

    @property
    def counts(self) -> dict[str, Any]:
        """The expected number of nodes in each state."""
        return {state: self[state] for state in self.record.process.states if state in self}
