"""One answer about an invasion, as a formula or a number, with what a reader should be told beside it."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterable, Iterator

import sympy as sp

from netepi_sym.algebra.budget import Budget
from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.analysis.threshold import Invasion, InvasionProblem, disease_free, immunisation
from netepi_sym.analysis.threshold.critical_value import Crossing
from netepi_sym.analysis.threshold.invasion import Invader, Shares
from netepi_sym.analysis.threshold.next_generation import Formula
from netepi_sym.analysis.threshold.problem import NO_FORMULA, checked_params
from netepi_sym.arguments import NetworkLike, Params
from netepi_sym.equations import Equations
from netepi_sym.equations.symbol_values import fresh
from netepi_sym.errors import InputError, NetepiError, NetepiWarning, NotApplicableError, choices
from netepi_sym.networks import Network, as_network
from netepi_sym.rules.infection import downstream


class Answers:
    """The results of `System.threshold`, `r0` and their like: numbers on a network, or else formulas."""

    def __init__(
        self, equations: Equations, network: NetworkLike | None, params: Params, invader: Invader, at: Shares
    ) -> None:
        prepared, invasion = (
            None if network is None else as_network(network),
            Invasion.of(equations, invader, at),
        )
        self.problem = InvasionProblem(invasion, prepared, checked_params(equations, params), Budget())

    def threshold(self, parameter: str | sp.Symbol | None) -> sp.Expr | float:
        """The critical value of a parameter, or without one the threshold condition."""
        if parameter is None:
            return self._condition()
        name = str(parameter)
        self.problem = problem = self.problem.concerning(name)

        def value() -> float:
            found = self.problem.crossing(name)
            _warn(crossing_notes(self.problem, name, found), 6)
            return found.value

        try:
            if (numeric := problem.on_lattice()) is not problem:
                with contextlib.suppress(NotApplicableError):
                    return self._answer("", lambda: problem.critical(name), value, name)
                self.problem = numeric
            return self._answer(f"the threshold in {name}", lambda: problem.critical(name), value, name)
        except NotApplicableError as error:
            for other in problem.invasion.other_populations():
                if other.transmission == name != problem.invasion.transmission:
                    state = other.shares[0][0]
                    raise NotApplicableError(
                        f"{name} acts on nodes in {state}, and the population has none. For its threshold, "
                        f'give them a share, as in --at {state}=1 (at={{"{state}": 1}}).'
                    ) from error
            raise

    def _condition(self) -> sp.Eq:
        """The threshold condition. Where it has no formula, it is that the growth rate is 0."""
        _warn(missing_hosts(self.problem.invasion), 5)
        try:
            return self.problem.substituted(self.problem.condition())
        except NO_FORMULA as error:
            equations = self.problem.invasion.equations
            rate = sp.Function(fresh(equations, "r").name)(*equations.parameters())
            note = (
                f"{why_no_formula(error)} The condition is that the growth rate {rate} of a small seed is 0. "
                "Give a parameter, network= and params= for a number; analyze() shows the seed's equations."
            )
            _warn([note], 5)
            return sp.Eq(rate, 0, evaluate=False)

    def r0(self) -> sp.Expr | float:
        """The basic reproduction number."""
        return self._answer("R0", self.problem.reproduction, self.problem.reproduction_number)

    def growth_rate(self) -> sp.Expr | float:
        """The early growth rate."""
        return self._answer("the growth rate", self.problem.growth, self.problem.growth_rate)

    def immunisation(self, strategy: str) -> sp.Expr | float:
        """The share that must be immune."""
        if strategy not in immunisation.STRATEGIES:
            raise InputError(
                f"There is no strategy {strategy!r}. {choices(strategy, immunisation.STRATEGIES)}"
            )
        if strategy != "random" and (self.problem.network is None or self.problem.network.formulas):
            raise NotApplicableError(f"The {strategy} strategy has no formula. Give network= and params=.")
        return self._answer(
            "the critical share",
            lambda: immunisation.random_formula(self.problem),
            lambda: immunisation.critical_share(self.problem, strategy),
        )

    def disease_free_state(self) -> dict[sp.Symbol, sp.Expr]:
        """Each unknown at the state that the seed invades."""
        with _explained("the disease-free state"):
            return self.problem.symbolic(lambda: disease_free.disease_free_state(self.problem.invasion))

    def _answer(
        self, what: str, formula: Callable[[], Formula], value: Callable[[], float], but: str = ""
    ) -> sp.Expr | float:
        """The number if there is a network, and otherwise the formula with the given values in it."""
        _warn(missing_hosts(self.problem.invasion), 5)
        with _explained(what):
            if self.problem.network is not None and not self.problem.network.formulas:
                return value()
            if (found := formula()).explicit:
                return self.problem.substituted(found, but=but)
        raise NotApplicableError(
            f"There is no explicit formula for {what}: it is the largest root of {found.value.lhs} = "
            f"{found.value.rhs}. For a number, give network= and params=."
        )


def _warn(notes: Iterable[str], stacklevel: int) -> None:
    for note in notes:
        warnings.warn(note, NetepiWarning, stacklevel=stacklevel)


@contextlib.contextmanager
def _explained(what: str) -> Iterator[None]:
    try:
        yield
    except NO_FORMULA as error:
        raise NotApplicableError(
            f"There is no formula for {what}. {why_no_formula(error)} For a number, give a graph or a finite "
            "degree distribution as network=, and params=."
        ) from None


def why_no_formula(error: Exception) -> str:
    """The sentence that says why there is no formula."""
    return f"No closed form was found: {error}." if isinstance(error, NoClosedFormError) else str(error)


def assumptions(invasion: Invasion) -> list[str]:
    """What invades what, in words."""
    shares = ", ".join(f"{state} = {share}" for state, share in invasion.shares)
    start = f"all in {invasion.shares[0][0]}" if len(invasion.shares) == 1 else f"with the shares {shares}"
    start += " and has settled under the rules that need no seed" * bool(invasion.background)
    found = [f"a vanishing seed of {', '.join(invasion.invaders)}, in a population that starts {start}."]
    if invasion.residents:
        found.append(f"{', '.join(invasion.residents)} is established first, and at its own equilibrium.")
    if lacking := _lacking(invasion):
        found.append(f"no node is in {', '.join(lacking)}. To change that, give a share with --at (at=).")
    if invasion.equations.step is not None:
        found.append("the step of the map is so short that no count of a small seed turns negative.")
    return found


def _lacking(invasion: Invasion) -> list[str]:
    """The states that could catch the invaders, but that no node is in or can come to."""
    reached = downstream(invasion.present, invasion.process.transitions)
    return list(dict.fromkeys(rule.source for rule in invasion.contagion if rule.source not in reached))


def missing_hosts(invasion: Invasion) -> list[str]:
    """A caveat if some infected state can never be caught, as when a population of hosts has no vectors."""
    cut_off = {*invasion.invaders} - downstream(invasion.present, invasion.process.transitions)
    if not cut_off or not (lacking := _lacking(invasion)):
        return []
    return [
        f"In the population that is invaded no node is in {', '.join(lacking)}, so none can come to be in "
        f'{", ".join(sorted(cut_off))}. Give a share: --at {lacking[0]}=0.5 (at={{"{lacking[0]}": 0.5}}).'
    ]


def crossing_notes(problem: InvasionProblem, parameter: str, found: Crossing) -> Iterator[str]:
    """Sentences on a missing threshold, on further ones, on its accuracy, and on hubs."""
    network, invasion = problem.network, problem.invasion
    assert network is not None
    if found.always is not None:
        diverges = problem.by_moments and math.isinf(network.quantity("k2"))
        cause = ", because the second moment k2 of the degrees diverges" * diverges
        fate = "grows at every" if found.always else "does not grow at any"
        yield f"No threshold: a small seed {fate} {parameter} above 0{cause}."
        return
    if values := ", ".join(f"{value:.7g}" for value in found.others):
        yield f"The growth of a seed also changes sign at {parameter} = {values}."
    if found.doubt > 1e-3:
        yield f"The rates are so far apart that this threshold may be off by {found.doubt:.1%}."
    if invasion.reinfects and _is_heavy_tailed(network):
        yield (
            "This network is heavy-tailed. A hub and its neighbours can reinfect one another, and so sustain "
            "infection for a long time below this threshold."
        )


def _is_heavy_tailed(network: Network) -> bool:
    """Whether degrees vary well beyond a Poisson distribution's, with hubs at five times the mean."""
    with contextlib.suppress(NetepiError):
        mean, square = network.quantity("k1"), network.quantity("k2")
        if square - mean > 1.3 * mean**2:
            return math.isinf(network.quantity("k3")) or network.quantity("k").max() >= max(5 * mean, 20)
    return False
