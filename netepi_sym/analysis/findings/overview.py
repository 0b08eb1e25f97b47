"""The whole analysis of a system: every result that applies, and a reason for each that does not."""

import contextlib
from collections.abc import Iterable, Mapping
from typing import cast

from netepi_sym.algebra.budget import Budget
from netepi_sym.algebra.simplify import is_small, tidy
from netepi_sym.analysis.findings import long_term as long_term
from netepi_sym.analysis.findings import threshold_findings
from netepi_sym.analysis.findings.draft_finding import TITLES
from netepi_sym.analysis.findings.finding import Analysis, Finding
from netepi_sym.analysis.jacobian import jacobian
from netepi_sym.analysis.reduction import reduce
from netepi_sym.analysis.threshold import Invasion, InvasionProblem
from netepi_sym.analysis.threshold.invasion import Invader, Shares
from netepi_sym.analysis.threshold.problem import checked_params
from netepi_sym.arguments import Initial, Params
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError, LimitError, NotApplicableError
from netepi_sym.networks import Network
from netepi_sym.solve.rate_check import check_rates
from netepi_sym.solve.starts import read_start
from netepi_sym.solve.values import Binder

_MOST_ROWS = 3
_JACOBIAN = "Jacobian of the reduced system"


def analyze(
    equations: Equations,
    network: Network | None,
    params: Params,
    initial: Initial | None,
    parameter: str | None,
    invader: Invader = None,
    at: Shares = None,
    vary: Mapping[str, tuple[float, float]] | None = None,
    small: Iterable[str] = (),
    rescale: Iterable[str] = (),
) -> Analysis:
    """The findings about unreduced equations, with the arguments of `System.analyze`.

    Invasion and dynamics each have most of one budget. Only a mistake in the arguments raises an error.
    """
    values, seconds = checked_params(equations, params), 0.7 * Budget().seconds
    checked_params(equations, None if parameter is None else {parameter: 0})
    if network is not None:
        _check_values(equations, network, values, initial)
    try:
        problem = InvasionProblem(Invasion.of(equations, invader, at), network, values, Budget(seconds))
        invasion = threshold_findings.findings(problem.on_lattice(), parameter and str(parameter))
    except InputError:
        raise
    except Exception as error:
        invasion = threshold_findings.absent(error)
    size = Finding.guarded(
        "final_size",
        TITLES["final_size"],
        lambda: threshold_findings.final_size_finding(
            equations, network, values, initial, Budget(seconds / 3)
        ),
    )
    try:
        laws, *others = long_term.findings(
            equations,
            network=network,
            params=values,
            initial=cast(Params, initial),
            vary=vary,
            small=(small,) if isinstance(small, str) else tuple(small),
            rescale=(rescale,) if isinstance(rescale, str) else tuple(rescale),
            budget=Budget(seconds),
        )
    except InputError:
        raise
    except Exception as error:
        laws, others = Finding.broken("equilibria", "Laws and equilibria", error), []
    matrix = Finding.guarded("jacobian", _JACOBIAN, lambda: _jacobian(equations))
    return Analysis([laws, matrix, *invasion, size, *others])


def _check_values(
    equations: Equations, network: Network, params: Mapping[str, float], initial: Initial | None
) -> None:
    """A wrong start or a negative rate is one mistake in the arguments, and not a failure of every part."""
    if initial is not None:
        read_start(equations.process, initial, network)
    if not network.formulas and all(
        x in equations.defaults or x.name in params for x in equations.parameters()
    ):
        with contextlib.suppress(NotApplicableError, LimitError):
            check_rates(equations.process, network, Binder(equations).values(network, params))


def _jacobian(equations: Equations) -> Finding:
    """The Jacobian of the reduced system, where that fits on a page."""
    scalar = not any(map(equations.space, equations.reach(equations.rates.values())))
    if (
        scalar
        and len(equations.rates) <= 3 * _MOST_ROWS
        and len((reduced := reduce(equations)).rates) <= _MOST_ROWS
    ):
        matrix = jacobian(reduced).applyfunc(lambda entry: tidy(entry) if is_small(entry, 25) else entry)
        entries = {"unknowns": list(reduced.rates), "matrix": matrix}
        return Finding("jacobian", _JACOBIAN, "closed form", entries, equations=reduced)
    reason = "It has indices or sums, or is too large to show. System.jacobian() gives it."
    return Finding.absent("jacobian", _JACOBIAN, reason)
