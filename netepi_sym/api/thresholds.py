"""A System's methods for thresholds, growth and final size."""

from collections.abc import Iterable, Mapping

import sympy as sp

from netepi_sym.analysis import jacobian
from netepi_sym.analysis.final_size.outbreak import final_size
from netepi_sym.analysis.findings.answers import Answers
from netepi_sym.analysis.findings.finding import Analysis
from netepi_sym.analysis.findings.overview import analyze
from netepi_sym.analysis.threshold.invasion import Invader, Shares
from netepi_sym.arguments import Initial, NetworkLike, Params
from netepi_sym.equations import Equations
from netepi_sym.networks import as_network


class ThresholdMethods:
    """Part of System. `_record` is the equations as shown, and `_full` the same before any reduction."""

    _record: Equations
    _full: Equations

    def threshold(
        self,
        parameter: str | sp.Symbol | None = None,
        *,
        network: NetworkLike | None = None,
        params: Params = None,
        invader: Invader = None,
        at: Shares = None,
    ) -> sp.Eq | sp.Expr | float:
        """Where a vanishing seed starts to grow: the epidemic threshold.

        Without a parameter it is an equation, whose left side is the larger where a seed grows. With
        one it is that parameter's critical value: a formula, or with a network a float. That float is
        0 or inf where it is proved that there is no threshold. A search that finds none without such a
        proof raises an error, which gives its range.

        Args:
            invader: a state, or several, whose whole strain is the seed. Other strains are established first.
            at: shares of the population other than the untouched state, such as {"V": 0.3}.
        """
        return Answers(self._full, network, params, invader, at).threshold(parameter)

    def r0(
        self,
        *,
        network: NetworkLike | None = None,
        params: Params = None,
        invader: Invader = None,
        at: Shares = None,
    ) -> sp.Expr | float:
        """The basic reproduction number, by the next-generation matrix: a formula, or with a network a float.

        It is the number by which new infections must be divided for a seed to stop growing, and so is 1 at
        the threshold. `analyze` shows which flows count as new infections.
        """
        return Answers(self._full, network, params, invader, at).r0()

    def growth_rate(
        self,
        *,
        network: NetworkLike | None = None,
        params: Params = None,
        invader: Invader = None,
        at: Shares = None,
    ) -> sp.Expr | float:
        """The exponential rate at which a vanishing seed grows. Its inverse is the characteristic time.

        For a map in discrete time it is log(1 + step·r)/step, where r is that of the flow.
        """
        return Answers(self._full, network, params, invader, at).growth_rate()

    def immunisation(
        self,
        strategy: str = "random",
        *,
        network: NetworkLike | None = None,
        params: Params = None,
        invader: Invader = None,
        at: Shares = None,
    ) -> sp.Expr | float:
        """The share of the nodes that must be immune for a seed to die out.

        The strategy is "random", which has a formula, or "highest-degree" or "acquaintance", which need a
        network.
        """
        return Answers(self._full, network, params, invader, at).immunisation(strategy)

    def final_size(
        self, *, network: NetworkLike, params: Params = None, initial: Initial | None = None
    ) -> float:
        """The fraction of the nodes that is ever infected; without `initial`, from a vanishing seed."""
        return final_size(self._full, as_network(network), params, initial)

    def disease_free_state(self, *, invader: Invader = None, at: Shares = None) -> dict[sp.Symbol, sp.Expr]:
        """Each unknown of the unreduced equations at the state that a seed invades."""
        return Answers(self._full, None, None, invader, at).disease_free_state()

    def jacobian(self) -> sp.Matrix:
        """The derivatives of `equations` by the unknowns, in their order. A column's indices are primed."""
        return jacobian.jacobian(self._record)

    def analyze(
        self,
        *,
        network: NetworkLike | None = None,
        params: Params = None,
        initial: Initial | None = None,
        parameter: str | None = None,
        invader: Invader = None,
        at: Shares = None,
        vary: Mapping[str, tuple[float, float]] | None = None,
        small: Iterable[str] = (),
        rescale: Iterable[str] = (),
    ) -> Analysis:
        """Every result that applies, by key, each with its kind and assumptions as text, LaTeX and JSON.

        Args:
            initial: the start, for the final size and for totals that the equations conserve.
            parameter: the one in which to give the threshold; by default the transmission rate.
            vary: one parameter with its range, for bifurcations; or two, for their curves.
            small: the parameters that are small, for a fast-slow splitting.
            rescale: the unknowns that are as small as they are.
        """
        prepared = None if network is None else as_network(network)
        return analyze(self._full, prepared, params, initial, parameter, invader, at, vary, small, rescale)
