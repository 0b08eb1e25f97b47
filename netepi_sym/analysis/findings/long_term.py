"""The findings on laws, equilibria, bifurcations and time scales, for the analysis section of a paper."""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence

import sympy as sp

from netepi_sym.algebra.budget import Budget, OverBudgetError
from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.analysis.bifurcations.branches import Diagram, diagram
from netepi_sym.analysis.bifurcations.curves import Curves, curves
from netepi_sym.analysis.bifurcations.equilibrium_paths import Spans, read_axes
from netepi_sym.analysis.bifurcations.symbolic_conditions import Conditions, conditions
from netepi_sym.analysis.conservation_laws import needs_symmetry, with_laws
from netepi_sym.analysis.dynamics.integrals import SEARCHED, first_integrals
from netepi_sym.analysis.dynamics.time_course import time_course
from netepi_sym.analysis.dynamics.time_scales import FastSlow, fast_slow
from netepi_sym.analysis.equilibria.closed_forms import closed_forms, reason, solve_faces
from netepi_sym.analysis.equilibria.numeric import equilibria, read_step
from netepi_sym.analysis.equilibria.restriction import FacedEquations, is_scalar
from netepi_sym.analysis.findings.finding import Finding
from netepi_sym.analysis.result_types import Result
from netepi_sym.analysis.vector_field import VectorField
from netepi_sym.arguments import Params
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError, LimitError, NotApplicableError
from netepi_sym.networks import Network

_MOST_EXPORTED_UNKNOWNS = 5
_LAWS, _INTEGRALS = ("conservation_laws", "Conservation laws"), ("first_integrals", "First integrals")


def findings(
    equations: Equations,
    *,
    network: Network | None,
    params: Params,
    initial: Params = None,
    vary: Spans | None = None,
    small: Sequence[str] = (),
    rescale: Sequence[str] = (),
    step: float | None = None,
    budget: Budget,
) -> list[Finding]:
    """Everything that applies, and a reason for the rest. Only a mistake in the arguments raises."""
    axes, step = read_axes(equations, {} if vary is None else vary), read_step(equations, step)
    if axes and network is None:
        raise InputError("Varying a parameter needs a network. Give one with --network (network=).")
    if rescale and not small:
        raise InputError("Rescaling needs the small parameters. Name them with --small (small=).")
    found: list[Finding] = []

    def add(key: str, title: str, work: Callable[[], Finding | Result]) -> None:
        """Add one part, or the reason that it is missing. Its failure leaves the others as they are."""
        try:
            found.append(result.finding() if isinstance(result := work(), Result) else result)
        except (NoClosedFormError, OverBudgetError) as error:
            found.append(Finding.absent(key, title, f"No formula was found: {reason(error)}."))
        except (NotApplicableError, LimitError) as error:
            found.append(Finding.absent(key, title, error))
        except InputError:
            raise
        except Exception as error:
            found.append(Finding.broken(key, title, error))

    add(*_LAWS, lambda: budget.run(lambda: _laws(equations), 0.5))
    add(*_INTEGRALS, lambda: budget.run(lambda: _integrals(equations), 0.2))
    add("solution", "Solution in time", lambda: budget.run(lambda: time_course(equations), 0.2))
    # The equilibria leave some of the budget for the bifurcations.
    allowance = Budget(0.7 * budget.left)
    formulas = functools.cache(lambda: closed_forms(equations, allowance, step))
    add("equilibria", "Equilibria", formulas)
    budget.left -= allowance.seconds - allowance.left
    add(Conditions.key, Conditions.title, lambda: conditions(equations, formulas(), budget))
    if network is not None:
        field = functools.partial(_field, equations, network, params, initial)
        add("numeric_equilibria", "Equilibria on the network", lambda: equilibria(field(), step))
    if axes and network is not None:
        follow, kind = (diagram, Diagram) if len(axes) == 1 else (curves, Curves)
        add(kind.key, kind.title, lambda: follow(equations, axes, network, params, initial))
    if small:
        own = Budget(budget.seconds)
        add(FastSlow.key, FastSlow.title, lambda: fast_slow(equations, small, rescale, own, lambda x: x))
    return found


def _laws(equations: Equations) -> Finding:
    record = with_laws(equations)
    if not (laws := record.identities):
        return Finding.absent(*_LAWS, "No linear law with numbers as its weights was found.")
    entries = {"laws": [sp.Eq(law.left, law.right, evaluate=False) for law in laws]}
    regular = any(law.regular for law in laws)
    assumed = ("every node has degree n, or the states start at random places.",) * regular
    assumed += ("the network is undirected.",) * any(needs_symmetry(record, law) for law in laws)
    return Finding(*_LAWS, "closed form", entries, assumed, equations=record)


def _integrals(equations: Equations) -> Finding:
    if not (found := first_integrals(equations)):
        return Finding.absent(*_INTEGRALS, f"None was found among {SEARCHED}. One of another form may exist.")
    assumed = ("the conservation laws hold.",)
    return Finding(*_INTEGRALS, "closed form", {"conserved": found}, assumed, equations=equations)


def _field(equations: Equations, network: Network, params: Params, initial: Params) -> VectorField:
    given = {*map(str, params or {}), *map(str, equations.defaults)}
    if missing := [symbol.name for symbol in equations.parameters() if symbol.name not in given]:
        raise NotApplicableError(f"They need a value for {', '.join(missing)}. Give it with --set (params=).")
    return VectorField(equations, network, params, initial)


@functools.lru_cache(maxsize=32)
def equilibrium_formulas(equations: Equations) -> dict[str, dict[str, sp.Expr]]:
    """The node counts of each isolated equilibrium with a closed form, by a name for a function.

    Size limits the work, and not the user's budget, so that a generated module is always the same.
    """
    constants = equations.reach(equations.rates.values())
    if len(equations.rates) > _MOST_EXPORTED_UNKNOWNS or not is_scalar(equations) or equations.forced():
        return {}
    found: dict[str, dict[str, sp.Expr]] = {}
    with contextlib.suppress(LimitError):
        for item in solve_faces(FacedEquations(equations), Budget(math.inf), 1, most_terms=25)[0]:
            used = set().union(*(value.free_symbols for value in item.counts.values()))
            if used <= constants - equations.rates.keys() | {sp.Symbol("N")} and not item.equations:
                stem = f"{item.name.split()[0].replace('-', '_').replace('only', 'pure')}_equilibrium"
                names = (stem + f"_{number}" * (number > 1) for number in range(1, len(found) + 2))
                found[next(name for name in names if name not in found)] = item.counts
    return found
