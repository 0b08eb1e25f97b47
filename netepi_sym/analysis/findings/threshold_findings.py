"""The findings about invasion and final size, for a paper's analysis section."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import sympy as sp

from netepi_sym.algebra.budget import Budget
from netepi_sym.algebra.leading_terms import linear_parts
from netepi_sym.algebra.simplify import is_small, tidy
from netepi_sym.analysis.final_size.outbreak import check_burns_out, final_size
from netepi_sym.analysis.final_size.size_relation import final_size_relation
from netepi_sym.analysis.findings.answers import assumptions, crossing_notes, missing_hosts
from netepi_sym.analysis.findings.draft_finding import KINDS, TITLES, Draft
from netepi_sym.analysis.findings.finding import Finding
from netepi_sym.analysis.threshold import Invasion, InvasionProblem, immunisation
from netepi_sym.analysis.threshold.disease_free import disease_free_state, node_shares
from netepi_sym.analysis.threshold.invasion import is_star
from netepi_sym.analysis.threshold.linearisation import FirstOrder, first_order
from netepi_sym.analysis.threshold.next_generation import Formula
from netepi_sym.analysis.threshold.problem import NO_FORMULA
from netepi_sym.arguments import Initial
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError, NotApplicableError
from netepi_sym.networks import Network

_MOST_ROWS = 12
"""Counts and equations are listed only up to this number."""


def findings(problem: InvasionProblem, parameter: str | None) -> list[Finding]:
    """The disease-free state, threshold, R0, growth and immunisation."""
    if error := problem.invasion.unprompted():
        # The given values may switch off the infection that needs no seed.
        with contextlib.suppress(NotApplicableError, InputError):
            error = None if problem.network is not None and problem.seed.node_counts() else error
    if error:
        return absent(error)
    about = problem.concerning(parameter) if parameter else problem
    works: dict[str, Callable[[], Finding]] = {
        "disease_free": lambda: _disease_free(problem),
        "threshold": lambda: _by_strain(about, "threshold", functools.partial(_thresholds, parameter)),
        "r0": lambda: _by_strain(problem, "r0", _reproduction),
        "growth": lambda: _by_strain(problem, "growth", _growth),
        "immunisation": lambda: _immunisation(problem),
    }
    return [Finding.guarded(key, TITLES[key], work) for key, work in works.items()]


def absent(reason: Exception) -> list[Finding]:
    """The same, where there is nothing to invade, or where finding out what invades broke down."""
    keys = [key for key in TITLES if key != "final_size"]
    if not isinstance(reason, NotApplicableError):
        return [Finding.broken(key, TITLES[key], reason) for key in keys]
    later = "There is none, for the reason given under the threshold."
    return [Finding.absent(key, TITLES[key], reason if key == "threshold" else later) for key in keys]


def _draft(problem: InvasionProblem) -> Draft:
    draft = Draft(problem.invasion.equations, problem.network, problem.params)
    draft.notes += missing_hosts(problem.invasion)
    return draft


def _add_formula(draft: Draft, problem: InvasionProblem, name: str, formula: Formula) -> None:
    draft.formula("formula", name, formula)
    if problem.network is not None and problem.network.formulas and formula.explicit:
        draft.entries["for this degree distribution"] = problem.substituted(formula)


def _with_parts(
    whole: Finding,
    problem: InvasionProblem,
    cases: Mapping[str, Invasion],
    write: Callable[[InvasionProblem], Finding],
) -> Finding:
    """A finding with a part for each of some other invasions, by title."""
    parts = tuple(
        replace(write(replace(problem, invasion=x)), key=title, title=title) for title, x in cases.items()
    )
    return replace(whole, parts=parts, failed=any(x.failed for x in (whole, *parts)))


def _by_strain(problem: InvasionProblem, key: str, write: Callable[[InvasionProblem], Finding]) -> Finding:
    """A part for each strain alone; and for the threshold of two that last, for each invading the other."""
    if len(strains := problem.invasion.strains()) == 1:
        return write(problem)
    cases = {f"{', '.join(strain.invaders)} alone": strain for strain in strains}
    if (
        key == "threshold"
        and len(strains) == 2
        and not problem.invasion.residents
        and problem.invasion.reinfects
    ):
        for strain, other in itertools.permutations(strains):
            title = f"{', '.join(strain.invaders)} invading {', '.join(other.invaders)}"
            cases[title] = replace(strain, residents=other.invaders)
    note = "The strains do not meet while they are rare, so a seed of all grows if any one of them does."
    found = _with_parts(Finding.absent(key, TITLES[key], note), problem, cases, write)
    return replace(found, kind=max((part.kind for part in found.parts), key=KINDS.index))


def _disease_free(problem: InvasionProblem) -> Finding:
    draft, invasion = _draft(problem), problem.invasion
    with draft.trying():
        shares, state = problem.symbolic(lambda: (node_shares(invasion), disease_free_state(invasion)))
        draft.entries["share of the nodes"] = shares
        counts = {y: x for y, x in state.items() if x != 0}
        if len(counts) <= _MOST_ROWS and not any(is_star(invasion.equations, y) for y in counts):
            draft.entries["counts other than 0"] = counts
        draft.kinds.add("closed form")
    free = invasion.transmission or ""
    free = "" if any(invasion.uses(rule, free) for rule in invasion.background) else free
    if not problem.by_moments and invasion.background and draft.has_numbers(but=free):
        with draft.trying():
            draft.number("nodes", problem.seed_without(free).node_counts())
    if others := " or in ".join(", ".join(other.present) for other in invasion.other_populations()):
        draft.notes.append(
            f"It is one of a continuum: without infection, any share of the nodes can stay in {others}. "
            "Choose another with --at (at=)."
        )
    return draft.finish("disease_free", assumptions(invasion))


def _thresholds(parameter: str | None, problem: InvasionProblem) -> Finding:
    """That of the population as given, with a part for each other population that can catch the seed."""
    cases = {f"With all nodes in {', '.join(x.present)}": x for x in problem.invasion.other_populations()}
    # The transmission rate of one population need not act in another.
    own = None if parameter == problem.invasion.transmission else parameter
    return _with_parts(_threshold(parameter, problem), problem, cases, functools.partial(_threshold, own))


def _threshold(parameter: str | None, problem: InvasionProblem) -> Finding:
    draft, name = _draft(problem), parameter or problem.invasion.transmission
    draft.entries |= {"parameter": sp.Symbol(name)} if name else {}
    with draft.trying():
        draft.formula("condition", "", problem.condition())
        draft.notes.append("A small seed grows where the left side of the condition is the larger.")
        if name:
            _add_formula(draft, problem, f"{name}_c", critical := problem.critical(name))
            if critical.value == 0:
                draft.notes.append(
                    f"No threshold: whether a seed grows is the same for every {name} above 0."
                )
            elif critical.value == sp.oo:
                draft.notes.append(f"No threshold: a small seed dies out whatever {name} is.")
    # Where no shorter condition was found, the equations of a seed stand in for it.
    system = None if "condition" in draft.entries else _short_system(problem)
    if system and all(is_small(rate, 200) for rate in system.rates.values()):
        draft.equations, draft.kinds = system.equations, {*draft.kinds, "implicit equation"}
        draft.entries["condition"] = [
            sp.Eq(new + other, 0, evaluate=False) for new, other in _split(system).values()
        ]
        draft.entries["unknowns"] = list(system.rates)
        draft.notes.append(
            "The conditions are the equations of a small seed, at rest. The threshold is where they first "
            "have a solution other than 0 with no negative count."
        )
    if name and draft.has_numbers(but=name):
        with draft.trying():
            draft.number("value", (found := problem.crossing(name)).value)
            draft.notes += crossing_notes(problem, name, found)
    return draft.finish("threshold", assumptions(problem.invasion))


def _short_system(problem: InvasionProblem) -> FirstOrder | None:
    """The equations of a small seed, if they are few enough to show."""
    with contextlib.suppress(*NO_FORMULA, NotApplicableError):
        system = Budget(problem.budget.seconds / 3).run(lambda: first_order(problem.invasion))
        return system if 0 < len(system.rates) <= _MOST_ROWS else None
    return None


def _split(system: FirstOrder) -> dict[sp.Symbol, tuple[sp.Expr, sp.Expr]]:
    """For each of a seed's counts, its new infections and the other terms of its rate."""

    def terms(rate: sp.Expr, power: sp.Expr) -> sp.Expr:
        parts = linear_parts(linear_parts(rate, {system.marker}).get(power, sp.S.Zero), set(system.seeds))
        return sp.Add(*(tidy(coefficient) * count for count, coefficient in parts.items()))

    return {y: (terms(rate, system.marker), terms(rate, sp.S.One)) for y, rate in system.rates.items()}


def _reproduction(problem: InvasionProblem) -> Finding:
    """R0, with the new infections and the other flows that it is made of."""
    draft = _draft(problem)
    with draft.trying():
        _add_formula(draft, problem, "R_0", problem.reproduction())
    if draft.has_numbers():
        with draft.trying():
            draft.number("value", problem.reproduction_number())
    if system := _short_system(problem):
        draft.equations, split = (
            draft.equations if "formula" in draft.entries else system.equations,
            _split(system),
        )
        if system.rows is None or system.seeds != system.rates.keys():
            draft.entries["new infections F, by count"] = {
                y: new for y, (new, _) in split.items() if new != 0
            }
            draft.entries["other changes −V, by count"] = {y: other for y, (_, other) in split.items()}
        else:
            gains, others = (
                sp.Matrix(terms).jacobian(list(split)) for terms in zip(*split.values(), strict=True)
            )
            draft.entries["infected counts"] = list(split)
            draft.entries |= {"new infections F": gains, "transitions V": (-others).applyfunc(tidy)}
    definition = (
        "new infections are the flows into the strain out of counts that hold no infected node. R0 is the "
        "number by which they must be divided for a seed to stop growing: for linear equations, the spectral "
        "radius of F V⁻¹. Another split gives another R0, which is also 1 at the threshold."
    )
    if problem.invasion.scales_r0 and not (system and system.rows is not None):
        definition += " Where the closure is not linear in the seed, all contagion is divided here."
    return draft.finish("r0", [*assumptions(problem.invasion), definition])


def _growth(problem: InvasionProblem) -> Finding:
    draft, step = _draft(problem), problem.invasion.equations.step
    with draft.trying():
        _add_formula(draft, problem, "r", formula := problem.growth())
        if not formula.explicit:
            draft.notes.append("The growth rate r is the largest real solution.")
    if draft.has_numbers():
        with draft.trying():
            draft.number("value", rate := problem.growth_rate())
            draft.entries["characteristic time"] = 1 / abs(rate) if rate else math.inf
            draft.entries |= {} if problem.by_moments else _eigenvector(problem)
    if step is not None:
        draft.notes.append(
            f"This is the rate of the map: one step multiplies a small seed by exp({float(step):g} r)."
        )
    meaning = "the seed changes as exp(r t), and 1/|r| is its characteristic time."
    return draft.finish("growth", [*assumptions(problem.invasion), meaning])


def _eigenvector(problem: InvasionProblem) -> dict[str, object]:
    """Of unit length by node; by degree, the chance of infection relative to the highest."""
    seed, network = problem.seed, problem.seed.network
    if (shares := seed.by_element("i")) is not None:
        names, label, values = network.nodes, "leading eigenvector, by node", shares / np.linalg.norm(shares)
    elif (shares := seed.by_element("k")) is not None:
        names, label = [f"{k:g}" for k in network.quantity("k")], "relative risk, by degree"
        values = (risks := shares / network.quantity("N_k")) / risks.max()
    else:
        return {}
    return {label: {names[i]: float(values[i]) for i in np.argsort(-values.round(12), kind="stable")}}


def _immunisation(problem: InvasionProblem) -> Finding:
    draft = _draft(problem)
    with draft.trying():
        _add_formula(draft, problem, "v_c", immunisation.random_formula(problem))
    for strategy in immunisation.STRATEGIES if draft.has_numbers() else ():
        with draft.trying():
            draft.number(strategy, immunisation.critical_share(problem, strategy))
    assumed = [
        "immune nodes keep their edges. Each figure is a share of all nodes, and the formula is for nodes "
        "chosen at random.",
        "an acquaintance is a random neighbour of a random node.",
    ]
    return draft.finish("immunisation", assumed if "acquaintance" in draft.entries else assumed[:1])


def final_size_finding(
    equations: Equations,
    network: Network | None,
    params: Mapping[str, float],
    initial: Initial | None,
    budget: Budget,
) -> Finding:
    """The relation where there is one, and the number where there are values."""
    try:
        check_burns_out(equations.process)
    except NotApplicableError as error:
        return Finding.absent("final_size", TITLES["final_size"], error)
    draft, assumed = Draft(equations, network, params), []
    with draft.trying():
        relation = final_size_relation(equations, budget)
        draft.equations, draft.kinds = relation.equations, {"implicit equation"}
        draft.entries |= {"relation": relation.rows, "where": relation.where}
        assumed.append("in the relation, a share ρ is newly infected at the start, and z is ever infected.")
        draft.notes.append(relation.meaning)
    if network is not None and draft.has_numbers():
        with draft.trying():
            draft.number("value", final_size(equations, network, params, initial))
            assumed += ["the value is for a vanishing seed."] * (initial is None)
    return draft.finish("final_size", assumed)
