"""A System's methods for equilibria, bifurcations and time scales."""

import copy
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self, TypeVar

import sympy as sp

from netepi_sym.algebra.budget import Budget, OverBudgetError
from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.analysis.bifurcations.conditions import Conditions, conditions
from netepi_sym.analysis.bifurcations.curves import Curves, curves
from netepi_sym.analysis.bifurcations.diagram import Diagram, diagram, read_axes
from netepi_sym.analysis.dynamics import integrals, time_scales
from netepi_sym.analysis.dynamics.time_course import TimeCourse, time_course
from netepi_sym.analysis.equilibria.closed_forms import closed_forms, reason
from netepi_sym.analysis.equilibria.formula_records import EquilibriumFormulas
from netepi_sym.analysis.equilibria.numeric import Equilibria, equilibria, read_step, unresolved
from netepi_sym.analysis.vector_field import Flow
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError, NetepiWarning, NotApplicableError
from netepi_sym.networks import as_network

Value = TypeVar("Value")


class DynamicsMethods:
    """Part of System. `_record` is the equations as shown, and `_full` the same before any reduction.

    Results are in counts, whatever the view.
    """

    _record: Equations
    _full: Equations

    def equilibria(
        self,
        *,
        network: Any = None,
        params: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
        step: float | None = None,
    ) -> Equilibria | EquilibriumFormulas:
        """The equilibria with their eigenvalues and stability: formulas, or on a network, numbers.

        Each is a mapping from counts to values, as in `system.equilibria()[-1]["I"]`. A warning
        names any that has no formula.

        Args:
            initial: fractions that fix the totals which the process conserves, if there are any.
            step: judge stability for the map x ← x + step·f(x).
        """
        size = read_step(self._full, step)
        if network is not None:
            flow = Flow(self._full, as_network(network), params, initial)
            for note in unresolved(flow):
                warnings.warn(note, NetepiWarning, stacklevel=2)
            return equilibria(flow, size)
        if params is not None or initial is not None:
            raise InputError('Numbers need a network. Give one, such as network="regular:n=6,N=1000".')
        found = closed_forms(self._full, Budget(), None if size is None else sp.Rational(repr(size)))
        if found.unsolved and not found:
            raise NotApplicableError(found.notes[0])
        for note in found.notes[: len(found.unsolved)]:
            warnings.warn(note, NetepiWarning, stacklevel=2)
        return found

    def bifurcations(
        self,
        parameter: str,
        span: tuple[float, float],
        *,
        network: Any,
        params: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
    ) -> Diagram:
        """The transcritical, fold and Hopf points over a range, and the `branches` that they lie on.

        Pseudo-arclength continuation follows each branch round its folds. `parameter` may also be
        a number that describes the network, such as n or phi.
        """
        axes = read_axes(self._full, {str(parameter): span})
        return diagram(self._full, axes, as_network(network), params, initial)

    def bifurcation_curves(
        self,
        spans: Mapping[str, tuple[float, float]],
        *,
        network: Any,
        params: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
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
        return _formula(lambda: integrals.first_integrals(self._full), "first integrals")

    def solution(self) -> TimeCourse:
        """The solution in time, for a system that its laws reduce to one equation."""
        return _formula(lambda: time_course(self._full), "the solution in time")

    def fast_slow(
        self, small: str | Iterable[str], *, rescale: str | Iterable[str] = ()
    ) -> "time_scales.FastSlow[Self]":
        """The layer system, critical manifold and slow flow when each `small` parameter p becomes ε·p.

        Also called geometric singular perturbation. The unknowns in `rescale` become ε times new ones.
        """
        return time_scales.fast_slow(self._full, small, rescale, Budget(), self._with)

    def _with(self, record: Equations) -> Self:
        system = copy.copy(self)
        system._record = system._full = record
        return system


def _formula(work: Callable[[], Value], subject: str) -> Value:
    try:
        return Budget().run(work)
    except (NoClosedFormError, OverBudgetError) as error:
        message = f"No formula was found for {subject}: {reason(error)}. Use compile().solve for numbers."
        raise NotApplicableError(message) from None
