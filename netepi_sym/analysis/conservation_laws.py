"""Linear conservation laws of a closed system.

A family lists the identities that real counts obey. A closure may break some, so the laws are the
largest set of their combinations that the closed equations keep once they hold. To those come the
combinations of unknowns that stay at whatever value they start with, and then the sums over classes
that do, such as the degree-weighted number of nodes with one opinion in the voter model.

Nothing is simplified: candidates are evaluated exactly at random points, modulo a prime.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from netepi_sym.algebra.budget import cached
from netepi_sym.algebra.linear_systems import PRIME
from netepi_sym.algebra.simplify import factored_brackets
from netepi_sym.analysis.modular_evaluation import Sample, relations
from netepi_sym.equations import Builder, Equations, Identity, Let, Sum, Unit
from netepi_sym.equations.passes.rewrite import eliminate, inline
from netepi_sym.networks import Network

Weights = dict[int, sp.Rational]


def unit_size(equations: Equations, unknown: sp.Symbol) -> int:
    """How many nodes an unknown's unit has; 0 if it is not a count."""
    label = equations.variables[unknown].label
    return len(label.states) if isinstance(label, Unit) else 0


def solve_laws(
    equations: Equations, laws: Iterable[Identity], preference: Callable[[sp.Symbol], object] = lambda _: 0
) -> tuple[dict[sp.Symbol, sp.Expr], list[Identity]]:
    """Each law solved for one unknown, by Gaussian elimination, and the laws that are independent.

    The unknown is that with the lowest `preference`, and among equals the latest, which keeps nodes
    before pairs. Each value holds no unknown that was solved for earlier. A law whose unknowns are all
    inside sums solves for none.
    """
    solved: dict[sp.Symbol, sp.Expr] = {}
    independent, position = [], {unknown: index for index, unknown in enumerate(equations.rates)}
    for law in sorted(laws, key=lambda law: equations.space(law.left) is None):
        form = written = law.left - law.right
        while form.free_symbols & solved.keys():
            form = sp.expand_mul(form.xreplace(solved))
        numbers, space = form.as_coefficients_dict(), equations.space(form)
        hidden = equations.reach([term for term in numbers if term not in equations.rates])
        pivots = [y for y in numbers.keys() & equations.rates.keys() - hidden if equations.space(y) == space]
        if pivots:
            pivot = min(pivots, key=lambda y: (preference(y), -position[y]))
            solved[pivot] = (numbers[pivot] * pivot - form) / numbers[pivot]
        if pivots or (form == written and form != 0):
            independent.append(law)
    return solved, independent


@functools.lru_cache(maxsize=8)
def _reduced(equations: Equations, laws: tuple[Identity, ...]) -> Equations:
    """The equations without the unknowns that some laws fix. Their identities are the independent laws."""
    solved, independent = solve_laws(equations, laws)
    return replace(eliminate(equations, solved), identities=tuple(independent))


def _conserved(
    equations: Equations, reduced: Equations, forms: Sequence[sp.Expr], network: Network | None = None
) -> list[Weights]:
    """A basis of the combinations of some linear forms that are constant on the laws of `reduced`."""
    sample = Sample(reduced, len(forms) + 2, network)
    before = [sample(form) for form in forms]
    # A form is linear, so one Euler step changes it by just its time derivative.
    sample.place(equations, {y: (sample(y) + sample(rate)) % PRIME for y, rate in equations.rates.items()})
    spaces, found = [equations.space(form) for form in forms], []
    for space in dict.fromkeys(spaces):
        members = [i for i, own in enumerate(spaces) if own == space]
        drifts = [sample.shaped(sample(forms[i]) - before[i], space) for i in members]
        found += [{members[i]: weight for i, weight in weights.items()} for weights in relations(drifts)]
    return sorted(found, key=max)


def _combined(weights: Weights, laws: Sequence[Identity]) -> Identity:
    left = sp.Add(*(weight * laws[i].left for i, weight in weights.items()))
    right = sp.Add(*(weight * laws[i].right for i, weight in weights.items()))
    return Identity(left, right, any(laws[i].regular for i in weights))


@cached
def kept_identities(equations: Equations) -> tuple[Identity, ...]:
    """The independent combinations of the family's identities that the closed equations keep."""
    laws = equations.identities
    while laws:
        kept = _conserved(equations, _reduced(equations, laws), [law.left - law.right for law in laws])
        if len(kept) == len(laws):
            break
        laws = tuple(_combined(weights, laws) for weights in kept)
    return _reduced(equations, laws).identities


def conservation_laws(equations: Equations) -> tuple[Identity, ...]:
    """The kept identities, and then the laws whose constant depends on the start."""
    return with_laws(equations).identities


@cached
def with_laws(equations: Equations) -> Equations:
    """The equations with their conservation laws as identities, and with the sums that those hold."""
    reduced, builder = _reduced(equations, kept_identities(equations)), Builder(equations)
    builder.identities = list(reduced.identities)

    def add(forms: list[sp.Expr], conserved: list[Weights], *, regular: bool) -> None:
        for weights in conserved:
            total = sp.Add(*(weight * forms[i] for i, weight in weights.items())).as_content_primitive()[1]
            total = -total if total.could_extract_minus_sign() else total
            builder.identities.append(Identity(total, _at_start(builder, total), regular))

    add(free := list(reduced.rates), _conserved(equations, reduced, free), regular=False)
    reduced = _reduced(equations, tuple(builder.identities))
    # A law that solves for no unknown would be found again as a sum.
    all_solved = len(reduced.rates) + len(reduced.identities) == len(equations.rates)
    if all_solved and (sums := _weighted_sums(builder, reduced)):
        forms, record = [*(y for y in reduced.rates if not reduced.space(y)), *sums], builder.finish()
        add(forms, _conserved(record, _reduced(record, record.identities), forms, _uneven()), regular=True)
    return builder.finish()


@functools.cache
def _uneven() -> Network:
    """A network with one node of nearly every degree from 0 to 9, on which sums are tested."""
    return Network(1 * (np.add.outer(range(11), range(11)) > 10) * (1 - np.eye(11)))


def _weighted_sums(builder: Builder, reduced: Equations) -> list[sp.Symbol]:
    """Independent sums that may be conserved, of the counts of nodes by class or by place.

    A sum is conserved if its weight undoes the way in which a rate depends on the degree. So the weights
    tried are 1 and the degree, each also divided by the constant factor of each term of a right-hand side.
    """
    base, varying, sums = builder.base, builder.base.varying(), []
    spaces = {y: space for y in reduced.rates if (space := base.space(y)) and unit_size(base, y) == 1}
    for y, space in spaces.items():
        rate = inline(base).rates[y]
        given = rate.free_symbols - varying - base.definitions.keys() - base.starts[y].free_symbols
        degrees = [x for x in given if base.space(x)]
        # Rates divide by max(1, k) only to be 0 at a node without neighbours.
        terms = sp.Add.make_args(rate.xreplace({sp.Max(1, k): k for k in degrees}))
        constants = (term.as_independent(*varying, as_Add=False)[0] for term in terms)
        factors = {x.as_independent(*degrees, as_Add=False)[1] for x in constants if degrees}
        for weight in sp.ordered({k / factor for k in (sp.S.One, *degrees) for factor in (1, *factors)}):
            named = (name for name, made in builder.definitions.items() if made == Sum(weight * y, space))
            sums.append(next(named, None) or builder.define(Sum(weight * y, space), None))
    if not sums:
        return []
    values = map(Sample(builder.finish(), len(sums) + 2, _uneven()), sums)
    dependent = {max(relation) for relation in relations(list(values))}
    return [total for i, total in enumerate(sums) if i not in dependent]


def _at_start(builder: Builder, form: sp.Expr) -> sp.Expr:
    """The value at the start of a combination of unknowns and of their sums."""
    values = dict(builder.starts)
    for symbol in form.free_symbols:
        if isinstance(made := builder.definitions.get(symbol), Sum):
            values[symbol] = builder.sum(factored_brackets(made.expr.xreplace(builder.starts)), made.over)
    return factored_brackets(form.xreplace(values))


def needs_symmetry(equations: Equations, law: Identity) -> bool:
    """Whether a law was found only for undirected networks, though the family takes directed ones too."""
    summed = any(isinstance(equations.definitions.get(x), Sum) for x in law.left.free_symbols)
    return law.regular and summed and "adjacency" in equations.inputs.values()


def with_constant_sums(equations: Equations) -> Equations:
    """The equations with their laws, in which each sum that the laws fix is replaced by its value."""
    lawful = with_laws(equations)
    if lawful.identities == kept_identities(equations):
        return lawful
    builder, reduced = Builder(lawful), _reduced(lawful, lawful.identities)
    totals = {x for x in lawful.reach(lawful.rates.values()) & lawful.varying() if not lawful.space(x)}
    for symbol, made in inline(reduced).definitions.items():
        if isinstance(made, Sum) and symbol in totals and _conserved(lawful, reduced, [symbol], _uneven()):
            # The start is read through the laws, so that the last state's fraction is 1 less the others'.
            value = builder.sum(factored_brackets(made.expr.xreplace(lawful.starts)), made.over)
            builder.definitions[symbol] = Let(value, inline=not lawful.variables[symbol].label)
    return builder.finish()
