"""A residual in a form that shows when it vanishes."""

import functools
from collections.abc import Callable

import sympy as sp

from netepi_sym.algebra.budget import Budget
from netepi_sym.closure_design.relations import Relations
from netepi_sym.closures import terms

_LONGEST_FACTORED = 250
_SIZE = terms.Quantity("N")


def tidied(relations: Relations, residual: sp.Expr, budget: Budget) -> sp.Expr:
    """The shortest of a few forms of a residual, all equal for real counts."""
    nodes = sp.Add(*(terms.Count(unit) for unit in relations.layout.outputs if unit.marks == ("",)))
    totals = {nodes: _SIZE, sp.Add(*relations.layout.equations.fractions.values()): 1}
    forms = []

    def add(rewrite: Callable[[sp.Expr], sp.Expr]) -> None:
        forms.append(form := rewrite(residual))
        forms.append(sp.factor_terms(form).xreplace(totals))
        if length(form) <= _LONGEST_FACTORED:
            forms.append(form := sp.factor(form).xreplace(totals))
            forms.append(form.replace(_is_plain_sum, functools.partial(_gathered, nodes=nodes)))

    # With N written as the sum of the node counts, a residual is homogeneous and factors more often.
    for rewrite in relations.tidy, lambda expr: relations.reduce(expr).xreplace({_SIZE: nodes}):
        budget.attempt(functools.partial(add, rewrite), share=0.05)
    return min(forms[::-1], key=length, default=residual)


def length(expr: sp.Expr) -> int:
    """The number of symbols, numbers and operations in a formula."""
    return sum(1 for _ in sp.preorder_traversal(expr))


def _is_plain_sum(part: sp.Expr) -> bool:
    return bool(part.is_Add) and not part.has(terms.IndexSum)


def _gathered(total: sp.Expr, nodes: sp.Expr) -> sp.Expr:
    """A sum in which terms that differ only by a node count are joined, so that N appears."""
    groups = sp.sift(total.args, lambda term: term.as_independent(*nodes.free_symbols)[0]).values()
    return sp.Add(*(sp.factor(sp.Add(*group)).xreplace({nodes: _SIZE}) for group in groups))
