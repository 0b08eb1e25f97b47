"""Putting a finding together from the steps that succeed."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

import sympy as sp

from netepi_sym.analysis.findings.finding import Finding, Kind, failure
from netepi_sym.analysis.threshold.formulas import Formula
from netepi_sym.analysis.threshold.orders import NoFormulaError
from netepi_sym.analysis.threshold.problem import NO_FORMULA, why_no_formula
from netepi_sym.analysis.threshold.splitting import fresh_name
from netepi_sym.equations import Equations
from netepi_sym.errors import LimitError, NotApplicableError, SolveError
from netepi_sym.networks import Network

TITLES = {
    "disease_free": "Disease-free state",
    "threshold": "Threshold",
    "r0": "Basic reproduction number",
    "growth": "Early growth",
    "final_size": "Final size",
    "immunisation": "Critical immunisation",
}
KINDS: tuple[Kind, ...] = ("closed form", "implicit equation", "number", "none")


class Draft:
    """A finding under way. Whatever is not reached leaves its reason in the notes."""

    def __init__(
        self, key: str, equations: Equations, network: Network | None, params: Mapping[str, float]
    ) -> None:
        self.key, self.equations, self._network = key, equations, network
        unset = (symbol.name for symbol in equations.parameters() if symbol not in equations.defaults)
        self._missing = [name for name in unset if name not in params]
        self.entries: dict[str, Any] = {}
        self.notes: list[str] = []
        self.kinds: set[Kind] = {"none"}
        self._failed = False

    @contextlib.contextmanager
    def trying(self) -> Iterator[None]:
        """Work that may not apply, or may break down."""
        try:
            yield
        except NO_FORMULA as error:
            self.notes.append(why_no_formula(error))
        except (NotApplicableError, SolveError, LimitError) as error:
            self.notes.append(str(error))
        except Exception as error:
            self.notes.append(failure(error))
            self._failed = True

    def formula(self, label: str, name: str, formula: Formula) -> None:
        """Add `name = formula`, or the equation that stands in for it."""
        if formula.value.has(sp.nan, sp.zoo):
            raise NoFormulaError("it comes out as 0/0")
        self.equations, value = formula.equations, formula.value
        self.entries[label] = (
            sp.Eq(fresh_name(self.equations, name), value, evaluate=False) if formula.explicit else value
        )
        self.kinds.add("closed form" if formula.explicit else "implicit equation")
        if formula.eigenvalue and formula.eigenvalue.equation is not None:
            self.entries["with the largest eigenvalue of"] = formula.eigenvalue.equation

    def has_numbers(self, *, but: str | None = None) -> bool:
        """Whether there is a network, and a value for every parameter but one."""
        network, missing = self._network, [name for name in self._missing if name != but]
        if network is not None and missing:
            self.notes.append(f"For a number, give {', '.join(missing)} with --set (params=).")
        return network is not None and not missing and not network.formulas

    def number(self, label: str, value: Any) -> None:
        """Add a number."""
        if isinstance(value, float) and math.isnan(value):
            raise SolveError("The number was not found, as it comes out as 0/0.")
        self.entries[label] = value
        self.kinds.add("number")

    def finish(self, *assumptions: str) -> Finding:
        """The finding, whose kind is that of its most explicit entry."""
        if self.kinds <= {"none", "implicit equation"} and self._network is None:
            self.notes.append("For a number, give a network and the parameters.")
        kind, notes = min(self.kinds, key=KINDS.index), tuple(dict.fromkeys(self.notes))
        assumptions = assumptions if self.entries else ()
        return Finding(
            self.key,
            TITLES[self.key],
            kind,
            self.entries,
            assumptions,
            notes,
            (),
            self.equations,
            self._failed,
        )
