"""The closed forms that a generated module carries as functions.

The size of the problem decides which they are, so that exporting stays quick.
"""

import contextlib
import functools
from collections.abc import Iterator

import sympy as sp

from netepi_sym.algebra.budget import Budget
from netepi_sym.algebra.simplify import is_small
from netepi_sym.analysis.findings.long_term import equilibrium_formulas
from netepi_sym.analysis.threshold import Invasion, InvasionProblem
from netepi_sym.analysis.threshold.invasion import is_star
from netepi_sym.analysis.threshold.linearisation import first_order
from netepi_sym.equations import Equations
from netepi_sym.errors import NetepiError
from netepi_sym.printing.identifiers import ascii_name

_MOST_UNKNOWNS, _MOST_LINEAR, _MOST_NONLINEAR = 70, 10, 3
"""The most equations of the whole system, of a linear seed, and of a seed that is not linear."""
_GUARD_SECONDS = 20
"""A budget of its own, so that the user's limit does not change what is exported."""


@functools.lru_cache(maxsize=32)
def closed_forms(equations: Equations) -> list[tuple[str, str, sp.Expr]]:
    """The name, docstring and expression of the threshold, R0 and the equilibria, where they are short."""
    found: list[tuple[str, str, sp.Expr]] = []
    with contextlib.suppress(NetepiError):
        problem = InvasionProblem(Invasion.of(equations), None, {}, Budget(_GUARD_SECONDS))
        found += _threshold_forms(problem) if problem.symbolic(lambda: _is_quick(problem.invasion)) else []
    for name, counts in equilibrium_formulas(equations).items():
        for state in (state for state in counts if counts[state] != 0):
            docstring = f"The number of nodes in {state} at the {name.replace('_', ' ')}."
            found.append((f"{name}_{ascii_name(state)}", docstring, counts[state]))
    return found


def _is_quick(invasion: Invasion) -> bool:
    """Whether the seed's equations are few enough for their formulas to be found at once."""
    equations = invasion.equations
    most_present = 1 if any(is_star(equations, unknown) for unknown in equations.rates) else 3
    if len(equations.rates) > _MOST_UNKNOWNS or invasion.residents or len(invasion.present) > most_present:
        return False
    systems = map(first_order, invasion.strains())
    return all(len(x.rates) <= (_MOST_NONLINEAR if x.rows is None else _MOST_LINEAR) for x in systems)


def _threshold_forms(problem: InvasionProblem) -> Iterator[tuple[str, str, sp.Expr]]:
    """The threshold of each strain, and R0, where they are finite and in scalars of the network."""
    parameters = dict.fromkeys(x for strain in problem.invasion.strains() if (x := strain.transmission))
    for parameter in (*parameters, None):
        name, docstring = "r0", "The basic reproduction number, which is 1 at the threshold."
        asked = problem.concerning(parameter) if parameter else problem
        if parameter:
            name = "threshold" if len(parameters) == 1 else f"threshold_{ascii_name(parameter)}"
            docstring = (
                f"The value of {parameter} at which a small seed of {', '.join(asked.invasion.invaders)} "
                "starts to grow. If it is negative, there is none."
            )
        with contextlib.suppress(NetepiError):
            formula = asked.critical(parameter) if parameter else asked.reproduction()
            value, known = formula.value, {*formula.equations.parameters(), *formula.equations.inputs}
            if (
                formula.explicit
                and value.free_symbols <= known
                and not value.has(sp.oo)
                and is_small(value, 200)
            ):
                yield name, docstring, value
