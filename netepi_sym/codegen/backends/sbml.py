"""A system of scalars as SBML Level 3: a species and a rate rule for each unknown."""

from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp
from markupsafe import Markup

from netepi_sym import files
from netepi_sym.codegen.unrolling import Value, unrolled
from netepi_sym.equations import Equations, Unit, pacemaker
from netepi_sym.equations.forcing import forcing
from netepi_sym.equations.functions import PerCount, Reciprocal
from netepi_sym.equations.passes.guard import guard_divisions
from netepi_sym.equations.passes.rewrite import node_counts
from netepi_sym.errors import NotApplicableError
from netepi_sym.printing.identifiers import Names, ascii_name, comment_lines
from netepi_sym.printing.rendering import header, public_names, render
from netepi_sym.rules.symbols import TIME, AtLeast, by_at_least

_RESERVED = ("time", "population", "network_model")
_OPERATORS = {"Add": "plus", "Mul": "times", "Pow": "power", "log": "ln", "Magnitude": "abs"}
_TIME = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'
_TINY = sp.Float(1e-100)


class Setting(NamedTuple):
    """The numbers that a model file carries.

    Attributes:
        values: the parameters and the network's quantities, by name.
        fractions: each state's share at the start.
        given: the parameters that the user set. Any other keeps its default as a formula.
        notes: remarks for the file's header, such as which numbers are placeholders.
    """

    values: Mapping[str, Value]
    fractions: Mapping[str, float]
    given: frozenset[str]
    notes: tuple[str, ...] = ()


def check_scalar(equations: Equations) -> None:
    """Refuse a discrete-time map, and unknowns that are arrays."""
    if equations.step is not None:
        raise NotApplicableError("The SBML target takes differential equations. Export the map to .py.")
    if array := next((unknown for unknown in equations.rates if equations.space(unknown)), None):
        raise NotApplicableError(
            f"SBML takes systems of scalars, and {array} in {equations.family} is an array. "
            "Use mean-field, pairwise, edge-based or motif, or export to .c or .py."
        )


def sbml_model(equations: Equations, file_name: str, options: tuple[str, ...], setting: Setting) -> str:
    """The XML text. Parameters, network quantities and starting fractions stay open to change."""
    forced = forcing(guard_divisions(equations))
    equations, events = forced.equations, pacemaker.events(forced)
    paced = pacemaker.STARTS if events else {}
    outputs = {unit.states[0]: equations.outputs[unit] for unit in node_counts(equations)}
    defaults = {x: value for x, value in equations.defaults.items() if x.name not in setting.given}
    roots = [*equations.rates.values(), *equations.starts.values(), *outputs.values(), *defaults.values()]
    needed = equations.reach([*roots, *forced.switches, *forced.tests[:2]])
    definitions, fixed = unrolled(equations, needed, setting.values)
    inputs = [x for x in equations.inputs if x in needed and not equations.space(x)]
    first, *others = equations.fractions.values()

    ids, totals = _identifiers(equations, [*equations.parameters(), *inputs], outputs)
    clocked = equations.reach(equations.rates.values())
    clock = {TIME: pacemaker.CLOCK} if events else {}
    definitions |= {x: expr.xreplace(clock) for x, expr in definitions.items() if x in clocked}
    rates = {unknown: rate.xreplace(clock) for unknown, rate in equations.rates.items()}
    assigned = definitions | totals | (pacemaker.ASSIGNMENTS if events else {})
    starts = {first: 1 - sp.Add(*others), **equations.starts, **paced}
    starts |= {x: value for x, value in defaults.items() if not value.is_number}
    numbers = {x: setting.values[x.name] for x in (*equations.parameters(), *inputs)}
    numbers |= {symbol: setting.fractions[state] for state, symbol in equations.fractions.items()}
    names = Names(equations, [*_RESERVED, *ids.values()])
    ids |= {x: names[x] for x in (*equations.rates, *assigned, *numbers, *paced) if x not in ids}
    species = [x for x in ids if x in equations.rates or (x in assigned and _is_count(equations, x))]

    def formulas(exprs: Mapping[sp.Symbol, sp.Expr]) -> list[tuple[str, Markup]]:
        return [(ids[symbol], Markup(_mathml(expr, ids))) for symbol, expr in exprs.items()]

    def named(symbol: sp.Symbol) -> dict[str, object]:
        return {"id": ids[symbol], "name": "".join(comment_lines(symbol.name, 1000)[:1])}

    notes = [
        *setting.notes,
        *(f"Sums are written out for this {x}: export again to change it." for x in fixed),
    ]
    return render(
        "sbml/model.xml.j2",
        mark=files.MARK,
        title=f"{ascii_name(equations.process.name)}, {equations.family}",
        header=[*header(equations, file_name, options), "", *comment_lines("\n".join(sorted(notes)), 100)],
        species=[named(symbol) for symbol in species],
        constants=[named(symbol) | {"value": float(value)} for symbol, value in numbers.items()],
        variables=[named(symbol) for symbol in (*assigned, *paced) if symbol not in species],
        starts=formulas(starts),
        assignments=formulas(assigned),
        # With a rate rule, the pacemaker is part of the state, and so a simulator's reset restores it.
        rates=formulas(rates | dict.fromkeys(paced, sp.S.Zero)),
        events=[(Markup(_apply("geq", _TIME, _mathml(time, ids))), formulas(x)) for time, x in events],
    )


def _is_count(equations: Equations, symbol: sp.Symbol) -> bool:
    """Whether an assigned symbol is a species. One that the record lacks is a total or the pacemaker's."""
    variable = equations.variables.get(symbol)
    if variable is None:
        return symbol not in pacemaker.ASSIGNMENTS
    return isinstance(variable.label, Unit) and not variable.at_start


def _identifiers(
    equations: Equations, constants: list[sp.Symbol], outputs: Mapping[str, sp.Expr]
) -> tuple[dict[sp.Symbol, str], dict[sp.Symbol, sp.Expr]]:
    """Constants and node counts under their own names; and a symbol for each count that had none."""
    own = {state: expr if expr.is_Symbol else sp.Dummy(f"[{state}]") for state, expr in outputs.items()}
    wishes = public_names([*(symbol.name for symbol in constants), *own], _RESERVED)
    totals = {own[state]: expr for state, expr in outputs.items() if not expr.is_Symbol}
    return dict(zip([*constants, *own.values()], wishes, strict=True)), totals


def _apply(operator: str, *operands: str) -> str:
    return f"<apply><{operator}/>{''.join(operands)}</apply>"


def _either(value: str, condition: str) -> str:
    return f"<piecewise><piece>{value}{condition}</piece><otherwise><cn>0</cn></otherwise></piecewise>"


def _mathml(expr: sp.Expr, ids: Mapping[sp.Symbol, str]) -> str:
    """Content MathML. Only our own identifiers and numbers reach it."""
    if expr.is_Symbol:
        return _TIME if expr == TIME else f"<ci>{ids[expr]}</ci>"
    if expr.is_number:
        digits, _, exponent = repr(float(expr)).removesuffix(".0").partition("e")
        return (
            f'<cn type="e-notation">{digits}<sep/>{int(exponent)}</cn>' if exponent else f"<cn>{digits}</cn>"
        )
    if (step := by_at_least(expr)) is not None:
        return _mathml(step, ids)
    parts = [_mathml(arg, ids) for arg in expr.args]
    if isinstance(expr, Reciprocal):
        size = parts[0] if isinstance(expr, PerCount) else _apply("abs", parts[0])
        return _either(_apply("divide", "<cn>1</cn>", parts[0]), _apply("gt", size, _mathml(_TINY, ids)))
    if isinstance(expr, AtLeast):
        # Rounding must not break a tie, as in 7 >= 0.07*100.
        slack = _apply("times", _mathml(sp.Float(1e-13), ids), _apply("abs", parts[1]))
        return _either("<cn>1</cn>", _apply("geq", parts[0], _apply("minus", parts[1], slack)))
    name = type(expr).__name__
    return _apply(_OPERATORS.get(name, name.lower()), *parts)
