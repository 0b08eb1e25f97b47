"""The findings about invasion, for a paper's analysis section."""

import contextlib
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from netepi_sym.algebra.budget import Budget
from netepi_sym.algebra.simplify import is_small, tidy
from netepi_sym.analysis.final_size.percolation import final_size_relation
from netepi_sym.analysis.final_size.vanishing_seed import check_burns_out, final_size
from netepi_sym.analysis.findings.builder import KINDS, TITLES, Draft
from netepi_sym.analysis.findings.finding import Finding
from netepi_sym.analysis.findings.threshold_caveats import crossing_notes
from netepi_sym.analysis.threshold import immunisation
from netepi_sym.analysis.threshold.disease_free import disease_free_state, node_shares
from netepi_sym.analysis.threshold.first_order import FirstOrder, first_order
from netepi_sym.analysis.threshold.formulas import Formula
from netepi_sym.analysis.threshold.orders import NoFormulaError, linear_parts
from netepi_sym.analysis.threshold.problem import NO_FORMULA, Question
from netepi_sym.analysis.threshold.setting import Invasion
from netepi_sym.analysis.threshold.splitting import is_star
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError, NotApplicableError
from netepi_sym.networks import Network

_MOST_ROWS = 12


def findings(question: Question, parameter: str | None) -> list[Finding]:
    """The disease-free state, threshold, R0, growth and immunisation."""
    invasion = question.invasion
    if (error := invasion.unprompted()) and not _is_free(question):
        return absent(error)
    about = question.about(invasion.concerning(parameter)) if parameter else question
    works: dict[str, Callable[[], Finding]] = {
        "disease_free": lambda: _disease_free(question),
        "threshold": lambda: _by_strain(about, "threshold", lambda x: _thresholds(x, parameter)),
        "r0": lambda: _by_strain(question, "r0", _reproduction),
        "growth": lambda: _by_strain(question, "growth", _growth),
        "immunisation": lambda: _immunisation(question),
    }
    return [Finding.guarded(key, TITLES[key], work) for key, work in works.items()]


def absent(reason: Exception) -> list[Finding]:
    """The same, where there is nothing to invade, or where finding out what invades broke down."""
    keys = [key for key in TITLES if key != "final_size"]
    if not isinstance(reason, NotApplicableError):
        return [Finding.broken(key, TITLES[key], reason) for key in keys]
    later = "There is none, for the reason given under the threshold."
    return [Finding.absent(key, TITLES[key], reason if key == "threshold" else later) for key in keys]


def _draft(key: str, question: Question) -> Draft:
    return Draft(key, question.invasion.equations, question.network, question.params)


def _add_formula(draft: Draft, question: Question, name: str, formula: Formula) -> None:
    draft.formula("formula", name, formula)
    if question.network is not None and question.network.formulas and formula.explicit:
        draft.entries["for this degree distribution"] = question.defined(formula)


def _is_free(question: Question) -> bool:
    """Whether the given values switch off the infection that needs no seed."""
    with contextlib.suppress(NotApplicableError, InputError):
        return question.network is not None and question.seed.state() is not None
    return False


def _by_strain(question: Question, key: str, write: Callable[[Question], Finding]) -> Finding:
    """A part for each strain alone; and for the threshold of two that last, for each invading the other."""
    invasion = question.invasion
    if len(invasion.strains()) == 1:
        return write(question)
    cases = {f"{', '.join(strain.invaders)} alone": strain for strain in invasion.strains()}
    if key == "threshold" and len(cases) == 2 and not invasion.residents and _reinfects(invasion):
        for strain, other in itertools.permutations(invasion.strains()):
            title = f"{', '.join(strain.invaders)} invading {', '.join(other.invaders)}"
            cases[title] = replace(strain, residents=other.invaders)
    parts = [replace(write(question.about(case)), key=title, title=title) for title, case in cases.items()]
    note = "The strains do not meet while they are rare, so a seed of all grows if any one of them does."
    kind = max((part.kind for part in parts), key=KINDS.index)
    return Finding(
        key, TITLES[key], kind, notes=(note,), parts=tuple(parts), failed=any(x.failed for x in parts)
    )


def _reinfects(invasion: Invasion) -> bool:
    try:
        check_burns_out(invasion.process)
    except NotApplicableError:
        return True
    return False


def _disease_free(question: Question) -> Finding:
    draft, invasion = _draft("disease_free", question), question.invasion
    with draft.trying():
        shares = question.symbolic(lambda: node_shares(invasion))
        state = question.symbolic(lambda: disease_free_state(invasion))
        draft.entries["share of the nodes"] = shares
        counts = {y: x for y, x in state.items() if x != 0}
        if len(counts) <= _MOST_ROWS and not any(is_star(invasion.equations, y) for y in counts):
            draft.entries["counts other than 0"] = counts
        draft.kinds.add("closed form")
    if not question.by_moments and (invasion.background and draft.has_numbers(but=_free(question))):
        with draft.trying():
            draft.number("nodes", question.seed_without(_free(question)).node_counts())
    if others := " or in ".join(", ".join(other.present) for other in invasion.other_populations()):
        draft.notes.append(
            f"It is one of a continuum: without infection, any share of the nodes can stay in {others}. "
            "Choose another with --at (at=)."
        )
    return draft.finish(*invasion.assumptions())


def _free(question: Question) -> str | None:
    """The transmission parameter, if the disease-free state can do without it."""
    name, rules = question.invasion.transmission, question.invasion.background
    return (
        name
        if name and not any(x.rate.free_symbols & question.invasion.depending_on(name) for x in rules)
        else None
    )


def _thresholds(question: Question, parameter: str | None) -> Finding:
    """That of the population as given, with a part for each other population that can catch the seed."""
    invasion, found, parts = question.invasion, _threshold(question, parameter), []
    for other in invasion.other_populations():
        # The transmission rate of one population need not act in another.
        own = None if parameter == invasion.transmission else parameter
        title = f"With all nodes in {', '.join(other.present)}"
        parts.append(replace(_threshold(question.about(other), own), key=title, title=title))
    return replace(found, parts=tuple(parts), failed=any(x.failed for x in (found, *parts)))


def _threshold(question: Question, parameter: str | None) -> Finding:
    draft, invasion = _draft("threshold", question), question.invasion
    parameter = parameter or invasion.transmission
    if parameter is not None:
        draft.entries["parameter"] = sp.Symbol(parameter)
    with draft.trying():
        draft.formula("condition", "", question.condition())
        draft.notes.append("A small seed grows where the left side of the condition is the larger.")
        if parameter is not None:
            critical = question.critical(parameter)
            _add_formula(draft, question, f"{parameter}_c", critical)
            draft.notes += _limit_notes(critical.value, parameter)
    if "condition" not in draft.entries:
        with draft.trying():
            _add_seed_equations(draft, question.invasion)
    if parameter is not None and draft.has_numbers(but=parameter):
        with draft.trying():
            found = question.crossing(parameter)
            draft.number("value", found.value)
            draft.notes += crossing_notes(question, parameter, found)
    return draft.finish(*invasion.assumptions())


def _limit_notes(value: sp.Expr, parameter: str) -> list[str]:
    if value == 0:
        return [f"No threshold: whether a seed grows is the same for every {parameter} above 0."]
    return [f"No threshold: a small seed dies out whatever {parameter} is."] if value == sp.oo else []


def _add_seed_equations(draft: Draft, invasion: Invasion) -> None:
    """Where no shorter condition was found: the first-order system, at rest."""
    system = Budget(0.3).attempt(lambda: first_order(invasion))
    if (
        system is None
        or len(system.rates) > _MOST_ROWS
        or not all(is_small(x, 200) for x in system.rates.values())
    ):
        return
    draft.equations, draft.kinds = system.equations, {*draft.kinds, "implicit equation"}
    rates = (sp.Add(*_split(system, y)) for y in system.rates)
    draft.entries["condition"] = [sp.Eq(rate, 0, evaluate=False) for rate in rates]
    draft.entries["unknowns"] = list(system.rates)
    draft.notes.append(
        "The conditions are the equations of a small seed, at rest. The threshold is where they first have "
        "a solution other than 0 with no negative count."
    )


def _split(system: FirstOrder, unknown: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The new infections in an unknown's first-order rate, and the other terms."""
    parts = linear_parts(system.rates[unknown], {system.marker})
    new, other = (linear_parts(parts.get(x, sp.S.Zero), set(system.seeds)) for x in (system.marker, sp.S.One))
    return sp.Add(*(tidy(c) * x for x, c in new.items())), sp.Add(*(tidy(c) * x for x, c in other.items()))


def _reproduction(question: Question) -> Finding:
    draft, assumptions = _draft("r0", question), []
    with draft.trying():
        _add_formula(draft, question, "R_0", question.reproduction())
    if draft.has_numbers():
        with draft.trying():
            draft.number("value", question.reproduction_number())
    with contextlib.suppress(*NO_FORMULA, NotApplicableError):
        system = question.symbolic(lambda: first_order(question.invasion))
        if system.rows is None and question.invasion.proportional_to:
            assumptions.append(_HELD)
        elif 0 < len(system.rates) <= _MOST_ROWS:
            draft.equations = draft.equations if "formula" in draft.entries else system.equations
            draft.entries |= question.symbolic(lambda: _shown_split(system))
    if not assumptions and "value" in draft.entries and not question.by_moments:
        assumptions += [_HELD] * bool(question.invasion.proportional_to and not question.seed.grow().linear)
    return draft.finish(*assumptions or [_SPLIT])


_SPLIT = (
    "new infections are the terms by which a count gains its only infected node. R0 is the "
    "spectral radius of F V⁻¹. Another split gives another R0, which is also 1 at the threshold."
)
_HELD = (
    "the seed's counts keep the proportions that they have at the threshold, since the closure makes them "
    "interact. New infections per case are then the transmission rate over its critical value."
)


def _shown_split(system: FirstOrder) -> dict[str, Any]:
    split = {unknown: _split(system, unknown) for unknown in system.rates}
    if system.rows is None or system.seeds != system.rates.keys():
        return {
            "new infections F, by count": {y: new for y, (new, _) in split.items() if new != 0},
            "other changes −V, by count": {y: other for y, (_, other) in split.items()},
        }
    new, other = ([linear_parts(sides[i], set(system.seeds)) for sides in split.values()] for i in (0, 1))
    return {
        "infected counts": list(split),
        "new infections F": sp.Matrix([[row.get(y, 0) for y in split] for row in new]),
        "transitions V": sp.Matrix([[tidy(-sp.S(row.get(y, 0))) for y in split] for row in other]),
    }


def _growth(question: Question) -> Finding:
    draft, step = _draft("growth", question), question.invasion.equations.step
    with draft.trying():
        formula = question.growth()
        _add_formula(draft, question, "r", formula)
        if not formula.explicit:
            draft.notes.append("The growth rate r is the largest real solution.")
    if draft.has_numbers():
        with draft.trying():
            rate = question.growth_rate()
            draft.number("value", rate)
            draft.entries["characteristic time"] = 1 / abs(rate) if rate else math.inf
            draft.entries |= {} if question.by_moments else _eigenvector(question)
    if step is not None:
        draft.notes.append(
            f"This is the rate of the map: one step multiplies a small seed by exp({float(step):g} r)."
        )
    return draft.finish("the seed changes as exp(r t), and 1/|r| is its characteristic time.")


def _eigenvector(question: Question) -> dict[str, Any]:
    """Of unit length by node; by degree, the chance of infection relative to the highest."""
    seed, network = question.seed, question.seed.network
    if (shares := seed.by_element("i")) is not None:
        names, label, values = network.nodes, "leading eigenvector, by node", shares / np.linalg.norm(shares)
    elif (shares := seed.by_element("k")) is not None:
        values = shares / network.quantity("N_k")
        names, label = [f"{k:g}" for k in network.quantity("k")], "relative risk, by degree"
        values /= values.max()
    else:
        return {}
    return {label: {names[i]: float(values[i]) for i in np.argsort(-values.round(12), kind="stable")}}


def _immunisation(question: Question) -> Finding:
    draft = _draft("immunisation", question)
    with draft.trying():
        _add_formula(draft, question, "v_c", immunisation.random_formula(question))
    for strategy in immunisation.STRATEGIES if draft.has_numbers() else ():
        with draft.trying():
            draft.number(strategy, immunisation.critical_share(question, strategy))
    assumptions = [
        "immune nodes keep their edges. Each figure is a share of all nodes, "
        "and the formula is for nodes chosen at random."
    ]
    assumptions += ["an acquaintance is a random neighbour of a random node."] * (
        "acquaintance" in draft.entries
    )
    return draft.finish(*assumptions)


def final_size_finding(
    equations: Equations,
    network: Network | None,
    params: Mapping[str, float],
    initial: Mapping[str, Any] | None,
    budget: Budget,
) -> Finding:
    """The relation where there is one, and the number where there are values."""
    try:
        check_burns_out(equations.process)
    except NotApplicableError as error:
        return Finding.absent("final_size", TITLES["final_size"], error)
    draft, assumptions = Draft("final_size", equations, network, params), []
    with draft.trying():
        if equations.process.time_dependent:
            raise NoFormulaError("the rates depend on time")
        relation = budget.run(lambda: final_size_relation(Invasion.of(equations)))
        draft.equations, draft.kinds = relation.equations, {"implicit equation"}
        draft.entries |= {"relation": relation.rows} | ({"where": relation.where} if relation.where else {})
        assumptions.append(
            "in the relation, a share ρ is newly infected at the start, and z is ever infected."
        )
        draft.notes.append(relation.meaning)
    if network is not None and draft.has_numbers():
        with draft.trying():
            draft.number("value", final_size(equations, network, params, initial))
            assumptions += ["the value is for a vanishing seed."] * (initial is None)
    return draft.finish(*assumptions)
