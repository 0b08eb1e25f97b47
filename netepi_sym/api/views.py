"""A System's methods that write the same model in another way."""

import copy
from dataclasses import replace
from typing import Self

import sympy as sp

from netepi_sym.arguments import NetworkLike
from netepi_sym.equations import Equations
from netepi_sym.equations.passes import rescale
from netepi_sym.errors import InputError
from netepi_sym.families.written_out import written_out
from netepi_sym.networks import as_network
from netepi_sym.solve.values import number


class ViewMethods:
    """Part of System. A view changes what is printed and exported; `compile` still gives counts."""

    _record: Equations
    _full: Equations
    _options: tuple[str, ...]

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
