"""The closed forms that a generated module carries as functions.

The size of the problem decides which they are, and not the time taken, so that the output is the same
on every machine. The budget only guards against work that would never end.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator

import sympy as sp

from netepi_sym.algebra.budget import Budget
from netepi_sym.algebra.simplify import is_small
from netepi_sym.analysis.threshold.first_order import first_order
from netepi_sym.analysis.threshold.formulas import Formula
from netepi_sym.analysis.threshold.problem import Question
from netepi_sym.analysis.threshold.setting import Invasion
from netepi_sym.analysis.threshold.splitting import is_star
from netepi_sym.equations import Equations
from netepi_sym.errors import NetepiError
from netepi_sym.printing.identifiers import ascii_name

_MOST_UNKNOWNS, _MOST_LINEAR, _MOST_NONLINEAR = 70, 10, 3
_GUARD_SECONDS = 20


def threshold_forms(equations: Equations) -> list[tuple[str, str, sp.Expr]]:
    """The name, docstring and expression of the threshold and of R0, where they are closed forms."""
    found = []
    with contextlib.suppress(NetepiError):
        question = Question(Invasion.of(equations), None, None, Budget(_GUARD_SECONDS))
        for name, docstring, work in (
            _wanted(question) if question.symbolic(lambda: _is_quick(question.invasion)) else ()
        ):
            with contextlib.suppress(NetepiError):
                if _is_function(formula := work()):
                    found.append((name, docstring, formula.value))
    return found


def _is_quick(invasion: Invasion) -> bool:
    equations = invasion.equations
    stars = any(is_star(equations, unknown) for unknown in equations.rates)
    if (
        len(equations.rates) > _MOST_UNKNOWNS
        or invasion.residents
        or len(invasion.present) > (1 if stars else 3)
    ):
        return False
    systems = map(first_order, invasion.strains())
    return all(len(x.rates) <= (_MOST_NONLINEAR if x.rows is None else _MOST_LINEAR) for x in systems)


def _wanted(question: Question) -> Iterator[tuple[str, str, Callable[[], Formula]]]:
    parameters = [x for strain in question.invasion.strains() if (x := strain.transmission)]
    for parameter in dict.fromkeys(parameters):
        asked = question.about(question.invasion.concerning(parameter))
        yield (
            "threshold" if len(set(parameters)) == 1 else f"threshold_{ascii_name(parameter)}",
            f"The value of {parameter} at which a small seed of {', '.join(asked.invasion.invaders)} "
            "starts to grow. If it is negative, there is none.",
            functools.partial(asked.critical, parameter),
        )
    yield "r0", "The basic reproduction number, which is 1 at the threshold.", question.reproduction


def _is_function(formula: Formula) -> bool:
    """Whether a formula is finite and short, in parameters and scalars of the network."""
    known = {*formula.equations.parameters(), *formula.equations.inputs}
    return (
        formula.explicit
        and formula.value.free_symbols <= known
        and not formula.value.has(sp.oo)
        and is_small(formula.value, 200)
    )
