"""The whole analysis of a system: every result that applies, and a reason for each that does not."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from netepi_sym.analysis.budget import Budget
from netepi_sym.analysis.dynamics import summary as dynamics
from netepi_sym.analysis.findings import Analysis, Finding
from netepi_sym.analysis.invasion import Invasion, Question, summary
from netepi_sym.analysis.invasion.exported import threshold_forms
from netepi_sym.analysis.invasion.question import checked_params
from netepi_sym.analysis.invasion.tidy import is_small, tidy
from netepi_sym.analysis.jacobian import jacobian
from netepi_sym.analysis.reduction import reduce
from netepi_sym.codegen.names import ascii_name
from netepi_sym.equations import Equations
from netepi_sym.errors import NotApplicableError
from netepi_sym.networks import Network
from netepi_sym.numerics.starts import read_start

_MOST_ROWS = 3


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
    invasion = _invasion(equations, request, Budget(seconds))
    size = summary.final_size_finding(
        equations, request.network, params, request.initial, Budget(seconds / 3)
    )
    laws, *others = dynamics.findings(
        equations,
        network=request.network,
        params=params,
        initial=request.initial,
        vary=request.vary,
        small=request.small,
        rescale=request.rescale,
        budget=Budget(seconds),
    )
    return Analysis([laws, _jacobian(equations), *invasion, size, *others])


def _invasion(equations: Equations, request: Request, budget: Budget) -> list[Finding]:
    try:
        invasion = Invasion.of(equations, request.invader, request.at)
    except NotApplicableError as error:
        return summary.absent(error)
    question = Question(invasion, request.network, request.params, budget)
    return summary.findings((request.params and question.on_lattice()) or question, request.parameter)


def _jacobian(equations: Equations) -> Finding:
    """Of the reduced system, where that fits on a page."""
    title = "Jacobian of the reduced system"
    if len(equations.rates) <= 3 * _MOST_ROWS and not any(
        map(equations.space, equations.reach(equations.rates.values()))
    ):
        reduced = reduce(equations)
        if len(reduced.rates) <= _MOST_ROWS:
            matrix = jacobian(reduced).applyfunc(lambda entry: tidy(entry) if is_small(entry, 25) else entry)
            entries = {"unknowns": list(reduced.rates), "matrix": matrix}
            return Finding("jacobian", title, "closed form", entries, equations=reduced)
    return Finding.absent(
        "jacobian", title, "It has indices or sums, or is too large to show. System.jacobian() gives it."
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
        for name, counts in dynamics.equilibrium_formulas(equations).items()
        for state, count in counts.items()
        if count != 0
    ]
    return [*threshold_forms(equations), *equilibria]
