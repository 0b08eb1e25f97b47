"""The whole analysis of a system: every result that applies, and a reason for each that does not."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from netepi_sym.analysis.budget import Budget
from netepi_sym.analysis.findings import Analysis, Finding
from netepi_sym.analysis.invasion import Invasion, Question, summary
from netepi_sym.analysis.invasion.exported import threshold_forms
from netepi_sym.analysis.invasion.question import checked_params
from netepi_sym.equations import Equations
from netepi_sym.errors import NotApplicableError
from netepi_sym.networks import Network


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
    """The findings about unreduced equations."""
    params, budget = checked_params(equations, request.params), Budget()
    if request.parameter is not None:
        checked_params(equations, {request.parameter: 0})
    size = summary.final_size_finding(
        equations, request.network, params, request.initial, Budget(budget.left / 3)
    )
    return Analysis([*_invasion(equations, request, budget), size])


def _invasion(equations: Equations, request: Request, budget: Budget) -> list[Finding]:
    try:
        invasion = Invasion.of(equations, request.invader, request.at)
    except NotApplicableError as error:
        return summary.absent(error)
    return summary.findings(Question(invasion, request.network, request.params, budget), request.parameter)


def closed_forms(equations: Equations) -> list[tuple[str, str, sp.Expr]]:
    """The name, docstring and expression of each formula that a generated module carries."""
    return threshold_forms(equations)
