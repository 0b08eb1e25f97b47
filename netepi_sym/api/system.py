"""The handle on closed equations."""

from collections.abc import Iterable

import sympy as sp

from netepi_sym import compiler
from netepi_sym.analysis import conservation_laws as laws
from netepi_sym.analysis import reduction
from netepi_sym.api.dynamics import DynamicsMethods
from netepi_sym.api.exports import ExportMethods
from netepi_sym.api.thresholds import ThresholdMethods
from netepi_sym.api.views import ViewMethods
from netepi_sym.equations import Equations
from netepi_sym.equations.passes.rewrite import inline
from netepi_sym.equations.storage import Stage
from netepi_sym.printing import display
from netepi_sym.solve import Model


class System(ThresholdMethods, DynamicsMethods, ViewMethods, ExportMethods):
    """Closed equations, to print, analyse, export and compile. `Hierarchy.close` makes one.

    A system holds no numbers. A method that needs them takes a network and the parameters' values.

    Attributes:
        process: the rules.
        family: the family's name.

    Example:
        >>> system = ne.derive("sis", "mean-field").close()
        >>> system.r0()
        n*tau/gamma
    """

    def __init__(self, record: Equations, options: tuple[str, ...], stages: tuple[Stage, ...]) -> None:
        # A view or a reduction replaces `_record`, which is what is shown, and leaves `_full` as it is.
        self._record = self._full = record
        self._options, self._stages = options, stages
        self.process = record.process
        self.family = record.family

    @property
    def equations(self) -> dict[sp.Symbol, sp.Expr]:
        """Each unknown with its right-hand side. A sum over an index is one symbol."""
        return dict(inline(self._record).rates)

    def conservation_laws(self) -> list[sp.Eq]:
        """The independent linear combinations of counts that stay constant, such as [S] + [I] = N.

        They are those of the closed equations. A closure can break a law that the exact counts obey.
        """
        return [sp.Eq(law.left, law.right, evaluate=False) for law in laws.conservation_laws(self._record)]

    def reduce(self, *, keep: Iterable[object] = ()) -> "System":
        """The system without the unknowns that its conservation laws determine.

        Args:
            keep: unknowns that stay if they can, by name.

        Example:
            >>> planar = ne.derive("sis").close().reduce(keep=["[I]", "[S I]"])
        """
        kept = [keep] if isinstance(keep, str) else [str(name) for name in keep]
        flags = (word for name in kept for word in ("--keep", name))
        return self._view(reduction.reduce(self._record, kept), "--reduce", *flags)

    def compile(self, backend: str = "numpy") -> Model:
        """Generate and load a solver, which then takes any network and any values of the parameters.

        Args:
            backend: "numpy", or "numba" for machine code, which is kept in the disk cache.

        Example:
            >>> model = ne.derive("si").close().compile()
            >>> run = model.solve(network="karate", params={"tau": 1}, initial={"I": 0.1}, times=[0, 1])
        """
        return compiler.compile_model(self._full, backend, self._stages)

    def __str__(self) -> str:
        return display.text(self._record)

    __repr__ = __str__

    def _repr_latex_(self) -> str | None:
        return display.notebook(self._record)
