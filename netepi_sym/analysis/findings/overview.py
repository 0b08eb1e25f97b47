"""The whole analysis of a system: every result that applies, and a reason for each that does not."""

import contextlib
import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from netepi_sym.algebra.budget import Budget
from netepi_sym.algebra.simplify import is_small, tidy
from netepi_sym.analysis.findings import invasion as summary
from netepi_sym.analysis.findings import long_term
from netepi_sym.analysis.findings.builder import TITLES
from netepi_sym.analysis.findings.exported_formulas import threshold_forms
from netepi_sym.analysis.findings.finding import Analysis, Finding
from netepi_sym.analysis.jacobian import jacobian
from netepi_sym.analysis.reduction import reduce
from netepi_sym.analysis.threshold import Invasion, Question
from netepi_sym.analysis.threshold.problem import checked_params
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError, LimitError, NotApplicableError
from netepi_sym.networks import Network
from netepi_sym.printing.identifiers import ascii_name
from netepi_sym.solve.rate_check import check_rates
from netepi_sym.solve.starts import read_start
from netepi_sym.solve.values import Binder

_MOST_ROWS = 3
_JACOBIAN = "Jacobian of the reduced system"


@dataclass(frozen=True)
class Request:
    """The arguments of `System.analyze`."""

    network: Network | None
    params: Mapping[str, float] | None
    initial: Mapping[str, Any] | None
    parameter: str | None
    invader: str | Iterable[str] | None
    at: Mapping[str, Any] | None
    vary: Mapping[str, tuple[float, float]]
    small: tuple[str, ...]
    rescale: tuple[str, ...]


def analyze(equations: Equations, request: Request) -> Analysis:
    """The findings about unreduced equations. Invasion and dynamics each have most of one budget."""
    params, seconds = checked_params(equations, request.params), 0.7 * Budget().seconds
    if request.parameter is not None:
        checked_params(equations, {request.parameter: 0})
    if request.initial is not None and request.network is not None:
        read_start(equations.process, request.initial, request.network)
    _check_rates(equations, request.network, params)
    invasion = _invasion(equations, request, Budget(seconds))
    size = Finding.guarded(
        "final_size",
        TITLES["final_size"],
        lambda: summary.final_size_finding(
            equations, request.network, params, request.initial, Budget(seconds / 3)
        ),
    )
    laws, *others = _dynamics(equations, request, params, Budget(seconds))
    matrix = Finding.guarded("jacobian", _JACOBIAN, lambda: _jacobian(equations))
    return Analysis([laws, matrix, *invasion, size, *others])


def _check_rates(equations: Equations, network: Network | None, params: Mapping[str, float]) -> None:
    """A negative rate is one mistake in the arguments, and not a failure of every part."""
    needed = {symbol.name for symbol in equations.parameters() if symbol not in equations.defaults}
    if network is not None and not network.formulas and needed <= params.keys():
        with contextlib.suppress(NotApplicableError, LimitError):
            check_rates(equations.process, network, Binder(equations).values(network, params))


def _invasion(equations: Equations, request: Request, budget: Budget) -> list[Finding]:
    try:
        invasion = Invasion.of(equations, request.invader, request.at)
        question = Question(invasion, request.network, request.params, budget)
        return summary.findings((request.params and question.on_lattice()) or question, request.parameter)
    except InputError:
        raise
    except Exception as error:
        return summary.absent(error)


def _dynamics(
    equations: Equations, request: Request, params: Mapping[str, float], budget: Budget
) -> list[Finding]:
    try:
        return long_term.findings(
            equations,
            network=request.network,
            params=params,
            initial=request.initial,
            vary=request.vary,
            small=request.small,
            rescale=request.rescale,
            budget=budget,
        )
    except InputError:
        raise
    except Exception as error:
        return [Finding.broken("equilibria", "Laws and equilibria", error)]


def _jacobian(equations: Equations) -> Finding:
    """Of the reduced system, where that fits on a page."""
    if len(equations.rates) <= 3 * _MOST_ROWS and not any(
        map(equations.space, equations.reach(equations.rates.values()))
    ):
        reduced = reduce(equations)
        if len(reduced.rates) <= _MOST_ROWS:
            matrix = jacobian(reduced).applyfunc(lambda entry: tidy(entry) if is_small(entry, 25) else entry)
            entries = {"unknowns": list(reduced.rates), "matrix": matrix}
            return Finding("jacobian", _JACOBIAN, "closed form", entries, equations=reduced)
    return Finding.absent(
        "jacobian", _JACOBIAN, "It has indices or sums, or is too large to show. System.jacobian() gives it."
    )


@functools.lru_cache(maxsize=32)
def closed_forms(equations: Equations) -> list[tuple[str, str, sp.Expr]]:
    """The name, docstring and expression of each formula that a generated module carries."""
    equilibria = [
        (
            f"{name}_{ascii_name(state)}",
            f"The number of nodes in {state} at the {name.replace('_', ' ')}.",
            count,
        )
        for name, counts in long_term.equilibrium_formulas(equations).items()
        for state, count in counts.items()
        if count != 0
    ]
    return [*threshold_forms(equations), *equilibria]
