"""A System's methods for thresholds, growth and final size."""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import sympy as sp

from netepi_sym.algebra.budget import Budget
from netepi_sym.analysis import jacobian
from netepi_sym.analysis.final_size import vanishing_seed
from netepi_sym.analysis.findings.finding import Analysis
from netepi_sym.analysis.findings.overview import Request, analyze
from netepi_sym.analysis.findings.threshold_caveats import crossing_notes
from netepi_sym.analysis.threshold import Invasion, Question, disease_free, immunisation
from netepi_sym.analysis.threshold.formulas import Formula
from netepi_sym.analysis.threshold.problem import NO_FORMULA, why_no_formula
from netepi_sym.analysis.threshold.splitting import fresh_name
from netepi_sym.equations import Equations
from netepi_sym.errors import NetepiWarning, NotApplicableError
from netepi_sym.networks import as_network

Params = Mapping[str, float] | None
Invader = str | Iterable[str] | None
Shares = Mapping[str, Any] | None


class ThresholdMethods:
    """Part of System. `_record` is the equations as shown, and `_full` the same before any reduction."""

    _record: Equations
    _full: Equations

    def threshold(
        self,
        parameter: str | sp.Symbol | None = None,
        *,
        network: Any = None,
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
            invader: the infected state or states of the seed. Other strains are then established first.
            at: shares of the population other than the untouched state, such as {"V": 0.3}.
        """
        question = self._question(network, params, invader, at)
        if parameter is None:
            return _condition(question)
        name = str(parameter)
        question = question.about(question.invasion.concerning(name))
        with _pointing_to_its_population(question.invasion, name):
            if not _has_numbers(question):
                try:
                    return _formula(
                        question, lambda: question.critical(name), f"the threshold in {name}", name
                    )
                except NotApplicableError:
                    if params is None or (numeric := question.on_lattice()) is None:
                        raise
                    question = numeric
            with _explained(f"the threshold in {name}"):
                found = question.crossing(name)
        for note in crossing_notes(question, name, found):
            warnings.warn(note, NetepiWarning, stacklevel=2)
        return found.value

    def r0(
        self, *, network: Any = None, params: Params = None, invader: Invader = None, at: Shares = None
    ) -> sp.Expr | float:
        """The basic reproduction number, by the next-generation matrix: a formula, or with a network a float.

        It depends on which terms count as new infections, which `analyze` shows. It is 1 at the threshold.
        """
        question = self._question(network, params, invader, at)
        return _answer(question, "R0", question.reproduction, question.reproduction_number)

    def growth_rate(
        self, *, network: Any = None, params: Params = None, invader: Invader = None, at: Shares = None
    ) -> sp.Expr | float:
        """The exponential rate at which a vanishing seed grows. Its inverse is the characteristic time.

        For a map in discrete time it is log(1 + step·r)/step, where r is that of the flow.
        """
        question = self._question(network, params, invader, at)
        return _answer(question, "the growth rate", question.growth, question.growth_rate)

    def immunisation(
        self,
        strategy: str = "random",
        *,
        network: Any = None,
        params: Params = None,
        invader: Invader = None,
        at: Shares = None,
    ) -> sp.Expr | float:
        """The share of the nodes that must be immune for a seed to die out.

        The strategy is "random", which has a formula, or "highest-degree" or "acquaintance", which need a
        network.
        """
        question = self._question(network, params, invader, at)
        immunisation.check_strategy(strategy, _has_numbers(question))
        return _answer(
            question,
            "the critical share",
            lambda: immunisation.random_formula(question),
            lambda: immunisation.critical_share(question, strategy),
        )

    def final_size(self, *, network: Any, params: Params = None, initial: Shares = None) -> float:
        """The fraction of the nodes that is ever infected; without `initial`, from a vanishing seed."""
        return vanishing_seed.final_size(self._full, as_network(network), params, initial)

    def disease_free_state(self, *, invader: Invader = None, at: Shares = None) -> dict[sp.Symbol, sp.Expr]:
        """Each unknown of the unreduced equations at the state that a seed invades."""
        question = self._question(None, None, invader, at)
        with _explained("the disease-free state"):
            return question.symbolic(lambda: disease_free.disease_free_state(question.invasion))

    def jacobian(self) -> sp.Matrix:
        """The derivatives of `equations` by the unknowns, in their order. A column's indices are primed."""
        return jacobian.jacobian(self._record)

    def analyze(
        self,
        *,
        network: Any = None,
        params: Params = None,
        initial: Shares = None,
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
        request = Request(
            None if network is None else as_network(network),
            params,
            initial,
            None if parameter is None else str(parameter),
            invader,
            at,
            vary or {},
            (small,) if isinstance(small, str) else tuple(small),
            (rescale,) if isinstance(rescale, str) else tuple(rescale),
        )
        return analyze(self._full, request)

    def _question(self, network: Any, params: Params, invader: Invader, at: Shares) -> Question:
        prepared = None if network is None else as_network(network)
        return Question(Invasion.of(self._full, invader, at), prepared, params, Budget())


def _has_numbers(question: Question) -> bool:
    return question.network is not None and not question.network.formulas


@contextlib.contextmanager
def _explained(what: str) -> Iterator[None]:
    try:
        yield
    except NO_FORMULA as error:
        raise NotApplicableError(
            f"There is no formula for {what}. {why_no_formula(error)} For a number, give a graph or a finite "
            "degree distribution as network=, and params=."
        ) from None


@contextlib.contextmanager
def _pointing_to_its_population(invasion: Invasion, parameter: str) -> Iterator[None]:
    """A transmission rate has no threshold in a population that lacks the nodes on which it acts."""
    try:
        yield
    except NotApplicableError as error:
        for other in invasion.other_populations():
            if other.transmission == parameter != invasion.transmission:
                state = other.shares[0][0]
                raise NotApplicableError(
                    f"{parameter} acts on nodes in {state}, and the population has none. For its threshold, "
                    f'give them a share, as in --at {state}=1 (at={{"{state}": 1}}).'
                ) from error
        raise


def _formula(question: Question, work: Callable[[], Formula], what: str, but: str | None = None) -> sp.Expr:
    with _explained(what):
        formula = work()
    if not formula.explicit:
        raise NotApplicableError(
            f"There is no explicit formula for {what}: it is the largest root of {formula.value.lhs} = "
            f"{formula.value.rhs}. For a number, give network= and params=."
        )
    return question.defined(formula, but=but)


def _answer(
    question: Question, what: str, formula: Callable[[], Formula], value: Callable[[], float]
) -> sp.Expr | float:
    if not _has_numbers(question):
        return _formula(question, formula, what)
    with _explained(what):
        return value()


def _condition(question: Question) -> sp.Eq:
    try:
        return question.substituted(question.condition())
    except NO_FORMULA as error:
        equations = question.invasion.equations
        rate = sp.Function(fresh_name(equations, "r").name)(*equations.parameters())
        warnings.warn(
            f"{why_no_formula(error)} The condition is that the growth rate {rate} of a small seed is 0. "
            "Give a parameter, network= and params= for a number; analyze() shows the seed's equations.",
            NetepiWarning,
            stacklevel=3,
        )
        return sp.Eq(rate, 0, evaluate=False)
