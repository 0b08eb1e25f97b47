"""The equations of a small seed, as formulas."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from netepi_sym.algebra.simplify import factored
from netepi_sym.analysis.threshold.disease_free import at_rest
from netepi_sym.analysis.threshold.expansion import Expansion
from netepi_sym.analysis.threshold.orders import UNKNOWN, Lead, NoFormulaError, linear_parts
from netepi_sym.analysis.threshold.setting import Invasion
from netepi_sym.analysis.threshold.splitting import is_star, marked
from netepi_sym.equations import Equations

_MOST_UNKNOWNS = 120


@dataclass(frozen=True, eq=False)
class FirstOrder:
    """The counts on which new infections depend, now or later, to first order in the seed.

    Attributes:
        equations: a record that has every symbol of the rates.
        rates: homogeneous of degree one, with new infections multiplied by `marker`.
        seeds: those unknowns, and the definitions that are sums or shifts of them.
        rows: the rates as {one of the seeds: coefficient}, if they are linear.
    """

    equations: Equations
    marker: sp.Symbol
    rates: Mapping[sp.Symbol, sp.Expr]
    seeds: frozenset[sp.Symbol]
    rows: Mapping[sp.Symbol, Mapping[sp.Symbol, sp.Expr]] | None


@functools.lru_cache(maxsize=64)
def first_order(invasion: Invasion) -> FirstOrder:
    """Scale the seed's counts by ε, and keep the terms of order ε."""
    equations, marker = marked(invasion)
    values, occupied = at_rest(invasion)
    expand = Expansion(equations, values, occupied, [s for s in invasion.possible if s not in occupied])
    rates: dict[sp.Symbol, sp.Expr] = {}
    reached = [_of_order_one(lead) for lead in _new_infections(expand, invasion, marker)]
    while True:
        record = expand.builder.finish()
        unknowns = [y for y in (*equations.rates, *expand.moments) if y in expand.seeds]
        needed = record.reach([*reached, *rates.values()])
        waiting = [y for y in unknowns if y in needed and y not in rates]
        if not waiting:
            break
        if len(rates) + len(waiting) > _MOST_UNKNOWNS or len(expand.moments) > 40:
            raise NoFormulaError("a seed has too many equations")
        rates |= {unknown: _of_order_one(expand.rate(unknown)) for unknown in waiting}
    rates = {y: rates[y] for y in unknowns if y in rates}
    seeds = expand.seeds & needed
    parts = {y: linear_parts(rate, seeds) for y, rate in rates.items()}
    if any(part not in seeds for row in parts.values() for part in row) or not _are_linear(record, seeds):
        return FirstOrder(record, marker, rates, frozenset(seeds), None)
    rows = {y: {x: c for x, c in row.items() if factored(c) != 0} for y, row in parts.items()}
    return FirstOrder(record, marker, rates, frozenset(seeds), rows)


def _new_infections(expand: Expansion, invasion: Invasion, marker: sp.Symbol) -> list[Lead]:
    equations, found = expand.equations, []
    for unknown, rate in equations.rates.items():
        new = sp.Add(*(term for term in sp.Add.make_args(rate) if term.has(marker)))
        space = equations.variables[unknown].space
        if new != 0 and space and is_star(equations, unknown):
            shares = zip(invasion.process.states, space.indices, strict=True)
            found += [expand.over_stars(m * new) for state, m in shares if state in invasion.invaders]
        elif new != 0:
            found.append(expand(new))
    return found


def _of_order_one(lead: Lead) -> sp.Expr:
    if lead.order > 1:
        return sp.S.Zero
    if lead.order < 1 or lead.coefficient.has(UNKNOWN, sp.zoo, sp.nan, sp.oo, -sp.oo):
        raise NoFormulaError("the closure could not be expanded about the disease-free state")
    return lead.coefficient


def _are_linear(record: Equations, seeds: set[sp.Symbol]) -> bool:
    inner = (record.definitions[symbol].expr for symbol in seeds if symbol in record.definitions)
    return all(part in seeds for expr in inner for part in linear_parts(expr, seeds))
