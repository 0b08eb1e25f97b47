"""Linear conservation laws of a closed system.

A family lists the identities that real counts obey. A closure may break some, so the laws are the
largest set of their combinations that the closed flow keeps once they hold. To those come the
sums of unknowns that stay at whatever value they start with.
"""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy as sp

from netepi_sym.analysis.modular_evaluation import PRIME, Sample, relations
from netepi_sym.equations import Equations, Identity, Unit
from netepi_sym.equations.passes.rewrite import eliminate

Preference = Callable[[sp.Symbol], Any]


def later_first(equations: Equations) -> Preference:
    """The order of elimination that keeps nodes before pairs, and early states before late ones."""
    position = {unknown: index for index, unknown in enumerate(equations.rates)}
    return lambda unknown: -position[unknown]


def solve_laws(
    equations: Equations, laws: Iterable[Identity], preference: Preference
) -> tuple[dict[sp.Symbol, sp.Expr], list[Identity]]:
    """Each law solved for its most preferred (smallest) unknown, and the laws that are independent."""
    solved: dict[sp.Symbol, sp.Expr] = {}
    independent = []
    for law in sorted(laws, key=lambda law: equations.space(law.left) is None):
        form = written = law.left - law.right
        if form.free_symbols & solved.keys():
            form = _substituted(form, solved)
        numbers, space = form.as_coefficients_dict(), equations.space(form)
        hidden = equations.reach([term for term in numbers if term not in equations.rates])
        pivots = [
            y for y in numbers if y in equations.rates and y not in hidden and equations.space(y) == space
        ]
        if pivots:
            pivot = min(pivots, key=preference)
            solved[pivot] = (numbers[pivot] * pivot - form) / numbers[pivot]
        if pivots or (form == written and form != 0):
            independent.append(law)
    return solved, independent


def _substituted(form: sp.Expr, solved: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """A linear form with no solved unknown. Each value holds only unknowns that were solved later."""
    terms = _terms(form)
    mixed = {symbol for term in terms if term.args for symbol in term.free_symbols}
    for unknown, value in solved.items():
        holding = [x for x in terms if unknown in x.free_symbols] if unknown in mixed else [unknown]
        for term in filter(terms.__contains__, holding):
            number = terms.pop(term)
            for part, times in _terms(term.xreplace({unknown: value})).items() if number else ():
                terms[part] = terms.get(part, 0) + number * times
                mixed |= part.free_symbols if part.args else set()
    return sp.Add(*(number * term for term, number in terms.items()))


def _terms(form: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    terms = form.as_coefficients_dict()
    flat = all(not factor.is_Add for term in terms for factor in sp.Mul.make_args(term))
    return dict(terms if flat else sp.expand(form).as_coefficients_dict())


@functools.lru_cache(maxsize=64)
def kept_identities(equations: Equations) -> tuple[Identity, ...]:
    """The independent combinations of the family's identities that the flow keeps."""
    laws = list(equations.identities)
    while laws:
        sample = _on_laws(equations, laws, len(laws) + 2)
        forms = [law.left - law.right for law in laws]
        before = [sample(form) for form in forms]
        moved = {y: (sample(y) + sample(rate)) % PRIME for y, rate in equations.rates.items()}
        sample.place(equations, moved)
        drifts = [sample(form) - value for form, value in zip(forms, before, strict=True)]
        kept = [
            Identity(
                sp.Add(*(w * laws[i].left for i, w in weights.items())),
                sp.Add(*(w * laws[i].right for i, w in weights.items())),
                any(laws[i].regular for i in weights),
            )
            for weights in _relations_by_space(sample, [equations.space(form) for form in forms], drifts)
        ]
        if len(kept) == len(laws):
            break
        laws = kept
    return tuple(_solved_late(equations, tuple(laws))[1])


@functools.lru_cache(maxsize=64)
def conservation_laws(equations: Equations) -> tuple[Identity, ...]:
    """The kept identities, and then the laws whose constant depends on the start."""
    laws = kept_identities(equations)
    solved = _solved_late(equations, laws)[0]
    free = [unknown for unknown in equations.rates if unknown not in solved]
    sample = _on_laws(equations, laws, len(free) + 2)
    spaces = [equations.variables[unknown].space for unknown in free]
    found = []
    for weights in _relations_by_space(sample, spaces, [sample(equations.rates[y]) for y in free]):
        total = sp.Add(*(w * free[i] for i, w in weights.items())).as_content_primitive()[1]
        total = -total if total.could_extract_minus_sign() else total
        found.append(Identity(total, sp.factor(total.xreplace(dict(equations.starts)))))
    return (*laws, *found)


@functools.lru_cache(maxsize=8)
def _solved_late(
    equations: Equations, laws: tuple[Identity, ...]
) -> tuple[dict[sp.Symbol, sp.Expr], list[Identity]]:
    return solve_laws(equations, laws, later_first(equations))


def _on_laws(equations: Equations, laws: Iterable[Identity], points: int) -> Sample:
    return Sample(eliminate(equations, _solved_late(equations, tuple(laws))[0]), points)


def _relations_by_space(sample: Sample, spaces: list[Any], values: list[Any]) -> list[dict[int, sp.Rational]]:
    found = []
    for space in dict.fromkeys(spaces):
        members = [index for index, own in enumerate(spaces) if own == space]
        for weights in relations([sample.shaped(values[index], space) for index in members]):
            found.append({members[index]: weight for index, weight in weights.items()})
    return sorted(found, key=max)


def unit_size(equations: Equations, unknown: sp.Symbol) -> int:
    """How many nodes an unknown's unit has; 0 if it is not a count."""
    label = equations.variables[unknown].label
    return len(label.states) if isinstance(label, Unit) else 0
