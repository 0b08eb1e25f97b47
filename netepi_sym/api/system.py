"""The handle on closed equations."""

from collections.abc import Iterable
from typing import Any

import sympy as sp

from netepi_sym.analysis import conservation_laws as laws
from netepi_sym.analysis import reduction
from netepi_sym.api.dynamics import DynamicsMethods
from netepi_sym.api.exports import ExportMethods
from netepi_sym.api.thresholds import ThresholdMethods
from netepi_sym.api.views import ViewMethods
from netepi_sym.equations import Equations, storage
from netepi_sym.equations.passes.rewrite import inline
from netepi_sym.printing import display
from netepi_sym.solve import Model


class System(ThresholdMethods, DynamicsMethods, ViewMethods, ExportMethods):
    """Closed equations: to print, analyse, export and compile."""

    def __init__(
        self,
        record: Equations,
        full: Equations | None = None,
        options: tuple[str, ...] = (),
        stages: tuple[storage.Stage[Any], ...] = (),
    ) -> None:
        self._record = record
        self._full = full or record
        self._options = options
        self._stages = stages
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
        return System(
            reduction.reduce(self._record, kept), self._full, (*self._options, *flags), self._stages
        )

    def compile(self, backend: str = "numpy") -> Model:
        """Generate and load a solver. "numba" compiles it to machine code, kept in the disk cache."""
        model = Model(self._full, reduction.for_solving, backend)
        if backend == "numba":
            storage.keep(self._stages)
        return model

    def __str__(self) -> str:
        return display.text(self._record)

    __repr__ = __str__

    def _repr_latex_(self) -> str | None:
        return display.notebook(self._record)
