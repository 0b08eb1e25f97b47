"""The findings on laws, equilibria, bifurcations and time scales, for the analysis section of a paper."""

import contextlib
import functools
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import sympy as sp

from netepi_sym.algebra.budget import Budget, OverBudgetError
from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.analysis.bifurcations.conditions import conditions
from netepi_sym.analysis.bifurcations.curves import curves
from netepi_sym.analysis.bifurcations.diagram import diagram, read_axes
from netepi_sym.analysis.conservation_laws import conservation_laws
from netepi_sym.analysis.dynamics.integrals import SEARCHED, first_integrals
from netepi_sym.analysis.dynamics.time_course import time_course
from netepi_sym.analysis.dynamics.time_scales import fast_slow
from netepi_sym.analysis.equilibria.closed_forms import closed_forms, reason, solve_faces
from netepi_sym.analysis.equilibria.formula_records import EquilibriumFormulas
from netepi_sym.analysis.equilibria.numeric import equilibria, read_step
from netepi_sym.analysis.equilibria.restriction import Stage, is_scalar
from netepi_sym.analysis.findings.finding import Finding
from netepi_sym.analysis.vector_field import Flow
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError, LimitError, NotApplicableError
from netepi_sym.networks import Network

_MOST_EXPORTED_UNKNOWNS = 5


def findings(
    equations: Equations,
    *,
    network: Network | None,
    params: Mapping[str, float] | None,
    initial: Mapping[str, Any] | None = None,
    vary: Mapping[str, tuple[float, float]] = MappingProxyType({}),
    small: Sequence[str] = (),
    rescale: Sequence[str] = (),
    step: float | None = None,
    budget: Budget,
) -> list[Finding]:
    """Everything that applies, and a reason for the rest. Only a mistake in the arguments raises."""
    axes, size = read_axes(equations, vary), read_step(equations, step)
    if axes and network is None:
        raise InputError("Varying a parameter needs a network. Give one with --network (network=).")
    if rescale and not small:
        raise InputError("Rescaling needs the small parameters. Name them with --small (small=).")
    found = _formulas(equations, None if size is None else sp.Rational(repr(size)), budget)
    if network is not None:
        numbers = functools.partial(_numbers, equations, network, params, initial, size)
        found.append(_attempt("numeric_equilibria", "Equilibria on the network", numbers))
    if axes and network is not None:
        key, follow = ("bifurcations", diagram) if len(axes) == 1 else ("bifurcation_curves", curves)
        title = key.replace("_", " ").capitalize()
        found.append(
            _attempt(key, title, lambda: follow(equations, axes, network, params, initial).finding())
        )
    if small:
        split = functools.partial(
            fast_slow, equations, small, rescale, Budget(budget.seconds), lambda record: record
        )
        found.append(_attempt("fast_slow", "Fast-slow splitting", lambda: split().finding()))
    return found


def _attempt(key: str, title: str, work: Callable[[], Finding]) -> Finding:
    """One part, or the reason that it is missing. Its failure leaves the other parts as they are."""
    try:
        return work()
    except (NoClosedFormError, OverBudgetError) as error:
        return Finding.absent(key, title, f"No formula was found: {reason(error)}.")
    except (NotApplicableError, LimitError) as error:
        return Finding.absent(key, title, error)
    except InputError:
        raise
    except Exception as error:
        return Finding.broken(key, title, error)


def _formulas(equations: Equations, step: sp.Expr | None, budget: Budget) -> list[Finding]:
    @functools.cache
    def forms() -> EquilibriumFormulas:
        share = Budget(0.7 * budget.left)
        try:
            return closed_forms(equations, share, step)
        finally:
            budget.left -= share.seconds - share.left

    works: dict[tuple[str, str], Callable[[], Finding]] = {
        ("conservation_laws", "Conservation laws"): lambda: budget.run(lambda: _laws(equations), 0.5),
        ("first_integrals", "First integrals"): lambda: budget.run(lambda: _integrals(equations), 0.2),
        ("solution", "Solution in time"): lambda: budget.run(lambda: time_course(equations).finding(), 0.2),
        ("equilibria", "Equilibria"): lambda: forms().finding(),
        ("bifurcation_conditions", "Bifurcation conditions"): lambda: conditions(
            equations, forms(), budget
        ).finding(),
    }
    return [_attempt(key, title, work) for (key, title), work in works.items()]


def _laws(equations: Equations) -> Finding:
    laws = conservation_laws(equations)
    if not laws:
        return Finding.absent(
            "conservation_laws", "Conservation laws", "No linear law with numbers as its weights was found."
        )
    entries = {"laws": [sp.Eq(law.left, law.right, evaluate=False) for law in laws]}
    assumed = ("every node has degree n, or the states start at random places.",) * any(
        x.regular for x in laws
    )
    return Finding(
        "conservation_laws", "Conservation laws", "closed form", entries, assumed, equations=equations
    )


def _integrals(equations: Equations) -> Finding:
    if not (found := first_integrals(equations)):
        note = f"None was found among {SEARCHED}. One of another form may exist."
        return Finding.absent("first_integrals", "First integrals", note)
    assumed = ("the conservation laws hold.",)
    return Finding(
        "first_integrals",
        "First integrals",
        "closed form",
        {"conserved": found},
        assumed,
        equations=equations,
    )


def _numbers(
    equations: Equations,
    network: Network,
    params: Mapping[str, float] | None,
    initial: Mapping[str, Any] | None,
    step: float | None,
) -> Finding:
    given = {*map(str, params or {}), *map(str, equations.defaults)}
    if missing := [symbol.name for symbol in equations.parameters() if symbol.name not in given]:
        raise NotApplicableError(f"They need a value for {', '.join(missing)}. Give it with --set (params=).")
    return equilibria(Flow(equations, network, params, initial), step).finding()


@functools.lru_cache(maxsize=32)
def equilibrium_formulas(equations: Equations) -> dict[str, dict[str, sp.Expr]]:
    """The node counts of each isolated equilibrium with a closed form, by a name for a function.

    Size limits the work, and not time, so that a generated module is the same on every machine.
    """
    constants = equations.reach(equations.rates.values())
    if (
        len(equations.rates) > _MOST_EXPORTED_UNKNOWNS
        or not is_scalar(equations)
        or equations.process.time_dependent
    ):
        return {}
    found: dict[str, dict[str, sp.Expr]] = {}
    with contextlib.suppress(LimitError):
        for item in solve_faces(Stage.of(equations), lambda work: work(), most_terms=25)[0]:
            used = set().union(*(value.free_symbols for value in item.counts.values()))
            if used <= constants - equations.rates.keys() | {sp.Symbol("N")} and not item.equations:
                stem = f"{item.name.split()[0].replace('-', '_').replace('only', 'pure')}_equilibrium"
                names = (stem + f"_{number}" * (number > 1) for number in range(1, len(found) + 2))
                found[next(name for name in names if name not in found)] = item.counts
    return found
