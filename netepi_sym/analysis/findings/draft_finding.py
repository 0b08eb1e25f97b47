"""Putting a finding together from the steps that succeed."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping

import sympy as sp

from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.analysis.findings.answers import why_no_formula
from netepi_sym.analysis.findings.finding import Finding, Kind, failure
from netepi_sym.analysis.threshold.next_generation import Formula
from netepi_sym.equations import Equations
from netepi_sym.equations.symbol_values import fresh
from netepi_sym.errors import LimitError, NotApplicableError, SolveError
from netepi_sym.networks import Network

TITLES = {
    "disease_free": "Disease-free state",
    "threshold": "Threshold",
    "r0": "Basic reproduction number",
    "growth": "Early growth",
    "immunisation": "Critical immunisation",
    "final_size": "Final size",
}
KINDS: tuple[Kind, ...] = ("closed form", "implicit equation", "number", "none")


class Draft:
    """A finding under way. Whatever is not reached leaves its reason in the notes."""

    def __init__(self, equations: Equations, network: Network | None, params: Mapping[str, float]) -> None:
        self.equations, self._network, self._failed = equations, network, False
        self._missing = [
            x.name for x in equations.parameters() if x not in equations.defaults and x.name not in params
        ]
        self.entries: dict[str, object] = {}
        self.notes: list[str] = []
        self.kinds: set[Kind] = {"none"}

    @contextlib.contextmanager
    def trying(self) -> Iterator[None]:
        """Work that may not apply, or may break down."""
        try:
            yield
        except (NotApplicableError, SolveError, LimitError) as error:
            self.notes.append(why_no_formula(error))
        except Exception as error:
            self.notes.append(failure(error))
            self._failed = True

    def formula(self, label: str, name: str, formula: Formula) -> None:
        """Add `name = formula`, or the equation that stands in for it."""
        if (value := formula.value).has(sp.nan, sp.zoo):
            raise NoClosedFormError("it comes out as 0/0")
        self.equations, symbol = formula.equations, fresh(formula.equations, name)
        self.entries[label] = sp.Eq(symbol, value, evaluate=False) if formula.explicit else value
        self.kinds.add("closed form" if formula.explicit else "implicit equation")
        if formula.eigenproblem is not None:
            self.entries["with the largest eigenvalue of"] = formula.eigenproblem

    def has_numbers(self, *, but: str = "") -> bool:
        """Whether there is a network, and a value for every parameter but one."""
        network, missing = self._network, [name for name in self._missing if name != but]
        if network is not None and missing:
            self.notes.append(f"For a number, give {', '.join(missing)} with --set (params=).")
        return network is not None and not missing and not network.formulas

    def number(self, label: str, value: float | Mapping[str, float]) -> None:
        """Add a number, or one for each state."""
        if isinstance(value, float) and math.isnan(value):
            raise SolveError("The number was not found, as it comes out as 0/0.")
        self.entries[label] = value
        self.kinds.add("number")

    def finish(self, key: str, assumptions: Iterable[str]) -> Finding:
        """The finding, whose kind is that of its most explicit entry."""
        if self.kinds <= {"none", "implicit equation"} and self._network is None:
            self.notes.append("For a number, give a network and the parameters.")
        kind, notes = min(self.kinds, key=KINDS.index), tuple(dict.fromkeys(self.notes))
        assumed = tuple(assumptions) if self.entries else ()
        return Finding(key, TITLES[key], kind, self.entries, assumed, notes, (), self.equations, self._failed)
