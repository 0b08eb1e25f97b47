"""The handle on closed equations."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np
import sympy as sp

from netepi_sym import compiler, exporting, files
from netepi_sym.analysis import conservation_laws as laws
from netepi_sym.analysis import reduction
from netepi_sym.api.dynamics import DynamicsMethods
from netepi_sym.api.thresholds import ThresholdMethods
from netepi_sym.arguments import FilePath, NetworkLike, Params
from netepi_sym.equations import Equations
from netepi_sym.equations.passes import rescale
from netepi_sym.equations.passes.rewrite import inline
from netepi_sym.equations.storage import Stage
from netepi_sym.errors import InputError
from netepi_sym.families.written_out import written_out
from netepi_sym.networks import as_network
from netepi_sym.printing import display
from netepi_sym.solve import Model
from netepi_sym.solve.values import Binder, number


class System(ThresholdMethods, DynamicsMethods):
    """Closed equations, to print, analyse, export and compile. `Hierarchy.close` makes one.

    A system holds no numbers. A method that needs them takes a network and the parameters' values.
    `reduce`, `per_capita`, `pairs_once` and `on` give views, which change what is printed and exported.
    `compile` still gives counts.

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

    def latex(self, *, symbols: Mapping[str, str] | None = None, width: float | None = None) -> str:
        """The equations as a LaTeX fragment for amsmath.

        Args:
            symbols: your own LaTeX for parameters and states, by name.
            width: the line width in points at a 10 pt size; by default that of the article class.

        Example:
            >>> text = ne.derive("sis").close().latex(symbols={"tau": r"\\beta"})
        """
        return display.latex(self._record, symbols=symbols, width=width)

    def export(
        self,
        path: FilePath,
        *,
        force: bool = False,
        symbols: Mapping[str, str] | None = None,
        fragment: bool = False,
        network: NetworkLike | None = None,
        params: Params = None,
        initial: Mapping[str, float] | None = None,
    ) -> Path:
        """Write a file whose suffix chooses the target: .py, .c, .m (MATLAB), .xml (SBML) or .tex.

        The file does not need netepi_sym. A solver takes the parameters and the network's quantities
        when it is called, so one file serves every network.

        Args:
            force: replace a file that netepi-sym did not generate.
            symbols, fragment: for .tex, your own symbols as in `latex`, and whether to omit the preamble.
            network, params, initial: for .xml, the numbers that the model carries. Whatever is left
                out gets a placeholder, with a warning.

        Example:
            >>> path = ne.derive("sis", "mean-field").close().export("sis.c")
        """
        latex, numbers = {"symbols": symbols, "fragment": fragment}, (network, params, initial)
        text = exporting.file_text(self._record, self._full, self._options, path, latex, numbers)
        return files.write(path, text, force=force)

    def values(self, network: NetworkLike, params: Params = None) -> dict[str, float | np.ndarray]:
        """The `values` that an exported solver takes: the parameters and a network's quantities, by name."""
        return Binder(self._for_solving()).values(as_network(network), params)

    def _for_solving(self) -> Equations:
        return compiler.for_solving(self._record)

    def per_capita(self) -> Self:
        """The equations with every count divided by N, so that node counts become fractions."""
        done = self._record.per_capita
        return self if done else self._view(rescale.per_capita(self._record), "--per-capita")

    def pairs_once(self) -> Self:
        """The equations with [A A] counting each edge once, not twice."""
        done = "--pairs-once" in self._options
        return self if done else self._view(rescale.pairs_once(self._record), "--pairs-once")

    def discrete(self, step: float) -> Self:
        """The system in discrete time: the map x ← x + step·f(x), which is Euler's method with one step size.

        Its solvers iterate the map, and warn if a count leaves its range, as a long step can make it do.

        Example:
            >>> daily = ne.derive("sir", "mean-field").close().discrete(1)
        """
        if (size := number("step", step)) <= 0:
            raise InputError(f"step is {step}. Give a time step above 0.")
        exact = sp.Rational(repr(size))
        view = self._view(replace(self._record, step=exact), "--step", repr(size))
        view._full = replace(self._full, step=exact)
        return view

    def on(self, network: NetworkLike, *, lump: bool = True) -> Self:
        """The master (forward Kolmogorov) equation of one tiny graph, written out in full.

        The system must be of the master-equation family.

        Args:
            lump: have one equation for all the configurations that a symmetry of the graph makes alike.

        Example:
            >>> triangle = ne.derive("sis", "master-equation").close().on("ring:N=3")
        """
        network = as_network(network)
        record = replace(written_out(self._full, network, lump), step=self._full.step)
        view = self._view(rescale.per_capita(record) if self._record.per_capita else record)
        view._options = (*self._options, "--network", network.name, *["--no-lump"] * (not lump))
        return view

    def _view(self, record: Equations, *options: str) -> Self:
        view = copy.copy(self)
        view._record, view._options = record, (*self._options, *options)
        return view

    def __str__(self) -> str:
        return display.text(self._record)

    __repr__ = __str__

    def _repr_latex_(self) -> str | None:
        return display.notebook(self._record)
