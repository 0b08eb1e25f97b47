"""A System's methods for equilibria, bifurcations and time scales."""

import copy
from typing import Self

import sympy as sp

from netepi_sym.algebra.budget import Budget
from netepi_sym.analysis.bifurcations.branches import Diagram, diagram
from netepi_sym.analysis.bifurcations.curves import Curves, curves
from netepi_sym.analysis.bifurcations.equilibrium_paths import Spans, read_axes
from netepi_sym.analysis.bifurcations.symbolic_conditions import Conditions, conditions
from netepi_sym.analysis.dynamics.integrals import first_integrals
from netepi_sym.analysis.dynamics.time_course import TimeCourse, time_course
from netepi_sym.analysis.dynamics.time_scales import FastSlow, fast_slow
from netepi_sym.analysis.equilibria.closed_forms import closed_forms, formula_or_error
from netepi_sym.analysis.equilibria.dispatch import find_equilibria
from netepi_sym.analysis.equilibria.formula_records import EquilibriumFormulas
from netepi_sym.analysis.equilibria.numeric import Equilibria
from netepi_sym.arguments import Names, NetworkLike, Params
from netepi_sym.equations import Equations
from netepi_sym.networks import as_network


class DynamicsMethods:
    """Part of System. `_record` is the equations as shown, and `_full` the same before any reduction.

    Results are in counts, whatever the view.
    """

    _record: Equations
    _full: Equations

    def equilibria(
        self,
        *,
        network: NetworkLike | None = None,
        params: Params = None,
        initial: Params = None,
        step: float | None = None,
    ) -> Equilibria | EquilibriumFormulas:
        """The equilibria with their eigenvalues and stability: formulas, or on a network, numbers.

        Each is a mapping from counts to values, as in `system.equilibria()[-1]["I"]`. A warning
        names any that has no formula.

        Args:
            initial: fractions that fix the totals which the process conserves, if there are any.
            step: judge stability for the map x ← x + step·f(x).
        """
        return find_equilibria(self._full, network, params, initial, step)

    def bifurcations(
        self,
        parameter: str,
        span: tuple[float, float],
        *,
        network: NetworkLike,
        params: Params = None,
        initial: Params = None,
    ) -> Diagram:
        """The transcritical, fold and Hopf points over a range, and the `branches` that they lie on.

        Pseudo-arclength continuation follows each branch round its folds. `parameter` may also be
        a number that describes the network, such as n or phi.
        """
        axes = read_axes(self._full, {str(parameter): span})
        return diagram(self._full, axes, as_network(network), params, initial)

    def bifurcation_curves(
        self,
        spans: Spans,
        *,
        network: NetworkLike,
        params: Params = None,
        initial: Params = None,
    ) -> Curves:
        """The curves of those points in two parameters, given as {"tau": (0.1, 20), "b": (0, 1)}."""
        return curves(self._full, read_axes(self._full, spans), as_network(network), params, initial)

    def bifurcation_conditions(self, parameter: str | None = None) -> Conditions:
        """Formulas for the transcritical point and its direction, and for folds and Hopf points.

        They are solved for `parameter`: by default, the one that drives contagion.
        """
        return conditions(self._full, closed_forms(self._full, Budget()), Budget(), parameter)

    def first_integrals(self) -> list[sp.Expr]:
        """Functions of the counts that stay constant where the conservation laws hold.

        They are found by Darboux's method and by integrating factors. An empty list means that none
        was found, not that none exists.
        """
        return formula_or_error(lambda: first_integrals(self._full), "first integrals")

    def solution(self) -> TimeCourse:
        """The solution in time, for a system that its laws reduce to one equation."""
        return formula_or_error(lambda: time_course(self._full), "the solution in time")

    def fast_slow(self, small: Names, *, rescale: Names = ()) -> FastSlow[Self]:
        """The layer system, critical manifold and slow flow when each `small` parameter p becomes ε·p.

        Also called geometric singular perturbation. The unknowns in `rescale` become ε times new ones.
        """
        return fast_slow(self._full, small, rescale, Budget(), self._with)

    def _with(self, record: Equations) -> Self:
        system = copy.copy(self)
        system._record = system._full = record
        return system
