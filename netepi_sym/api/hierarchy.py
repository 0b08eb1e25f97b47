"""The handle on a family's equations before they are closed."""

import os

import sympy as sp

from netepi_sym import closures, hierarchy
from netepi_sym.api.system import System
from netepi_sym.codegen import display
from netepi_sym.rules import Process


def derive(
    process: Process | str | os.PathLike[str],
    family: str = "pairwise",
    *,
    order: int | None = None,
    lattice: str | None = None,
) -> "Hierarchy":
    """The equations of a process (or of a built-in name, a path, or rules text) in a family.

    `order` and `lattice` are for the motif family.
    """
    options = {"order": order, "lattice": lattice}
    flags = tuple(
        x for name, value in options.items() if value is not None for x in (f"--{name}", str(value))
    )
    return Hierarchy(hierarchy.derive(as_process(process), family, options=options), flags)


def as_process(source: Process | str | os.PathLike[str]) -> Process:
    """A Process as it is; otherwise rules text, a built-in name or a path."""
    if isinstance(source, Process):
        return source
    is_text = isinstance(source, str) and any(sign in source for sign in ("->", "=>", "→", "\n"))
    return Process(str(source)) if is_text else Process.load(source)


class Hierarchy:
    """A family's equations, with the counts that a closure must supply left open."""

    def __init__(self, record: hierarchy.Hierarchy, options: tuple[str, ...] = ()) -> None:
        self._record = record
        self._options = options
        self.process = record.equations.process
        self.family = record.equations.family

    @property
    def equations(self) -> dict[sp.Symbol, sp.Expr]:
        """Each count with its right-hand side."""
        return dict(self._record.equations.rates)

    def close(self, closure: str | os.PathLike[str] | None = None) -> System:
        """Close with the family's own closure, or with a built-in name, a file or text."""
        return System(closures.close(self._record, closure), options=self._options)

    def latex(self) -> str:
        """The equations as a LaTeX fragment."""
        return display.latex(self._record.equations, self._record.open)

    def __str__(self) -> str:
        return display.text(self._record.equations, self._record.open)

    __repr__ = __str__

    def _repr_latex_(self) -> str:
        return self.latex()
