"""The handle on closed equations."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import sympy as sp

from netepi_sym.analysis import laws, reduction
from netepi_sym.api.dynamics import DynamicsMethods
from netepi_sym.api.thresholds import ThresholdMethods
from netepi_sym.codegen import display, targets
from netepi_sym.equations import Equations
from netepi_sym.equations.passes import inline, node_counts
from netepi_sym.networks import as_network
from netepi_sym.numerics import Model
from netepi_sym.numerics.values import Binder


class System(ThresholdMethods, DynamicsMethods):
    """Closed equations: to print, analyse, export and compile."""

    def __init__(
        self, record: Equations, full: Equations | None = None, options: tuple[str, ...] = ()
    ) -> None:
        self._record = record
        self._full = full or record
        self._options = options
        self.process = record.process
        self.family = record.family

    @property
    def equations(self) -> dict[sp.Symbol, sp.Expr]:
        """Each unknown with its right-hand side. A sum over an index is one symbol."""
        return dict(inline(self._record).rates)

    def conservation_laws(self) -> list[sp.Eq]:
        """The independent linear laws that these closed equations keep."""
        return [sp.Eq(law.left, law.right, evaluate=False) for law in laws.conservation_laws(self._record)]

    def reduce(self, *, keep: Iterable[object] = ()) -> "System":
        """The system without the unknowns that its laws determine; those named in `keep` stay."""
        kept = [keep] if isinstance(keep, str) else [str(name) for name in keep]
        flags = ("--reduce", *(word for name in kept for word in ("--keep", name)))
        return System(reduction.reduce(self._record, kept), self._full, (*self._options, *flags))

    def latex(self, *, symbols: Mapping[str, str] | None = None, width: float | None = None) -> str:
        """The equations as a LaTeX fragment for amsmath.

        Args:
            symbols: your own LaTeX for parameters and states, by name.
            width: the line width in points at a 10 pt size; by default that of the article class.
        """
        return display.latex(self._record, symbols=symbols, width=width)

    def export(self, path: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write a solver or a document; the suffix chooses which. `force` replaces a file that is not ours."""
        return targets.export(path, self._record, self._for_solving, self._options, force=force)

    def values(self, network: Any, params: Mapping[str, float] | None = None) -> dict[str, Any]:
        """The `values` that an exported solver takes for a network."""
        return Binder(self._for_solving()).values(as_network(network), params)

    def compile(self, backend: str = "numpy") -> Model:
        """Generate and load a solver."""
        return Model(self._full, reduction.for_solving, backend)

    def _for_solving(self) -> Equations:
        return reduction.for_solving(self._record, node_counts(self._record))

    def __str__(self) -> str:
        return display.text(self._record)

    __repr__ = __str__

    def _repr_latex_(self) -> str | None:
        return display.notebook(self._record)
