"""Closing a hierarchy: each open term takes the formula of the most specific line that fits it."""

import os
from dataclasses import replace
from graphlib import CycleError
from typing import Any

import sympy as sp

from netepi_sym.closures.formulas import NETWORK_QUANTITIES, FormulaReader
from netepi_sym.closures.language import Closure, read_unit
from netepi_sym.equations import Builder, Equations, Let, Unit
from netepi_sym.errors import InputError, NotApplicableError
from netepi_sym.hierarchy import FAMILIES, Hierarchy, derive
from netepi_sym.rules.expressions import Reader, ordered_defaults
from netepi_sym.rules.symbols import RESERVED
from netepi_sym.rules.syntax import Line


def close(hierarchy: Hierarchy, closure: str | os.PathLike[str] | None = None) -> Equations:
    """Closed equations. None or "default" gives the family's own closure."""
    equations = hierarchy.equations
    if closure is None or closure == "default":
        return equations
    for name, family in FAMILIES.items():
        if isinstance(closure, str) and closure in family.variants:
            if name != equations.family:
                raise NotApplicableError(f"{closure} is a closure of {name}. Use that family.")
            return replace(derive(equations.process, name, closure).equations, closure=closure)
    parsed = Closure.read(closure)
    if not hierarchy.open:
        if FAMILIES[equations.family].closed:
            raise NotApplicableError(
                f"{equations.family} has no open terms, so it takes no closure. Leave it out."
            )
        return equations
    builder = Builder(equations)
    _read_defaults(builder, parsed)
    for symbol, unit in hierarchy.open.items():
        if symbol not in hierarchy.settled:
            line, formula, binding = _best_line(parsed, unit, equations)
            reader = FormulaReader(line, builder, hierarchy, binding, equations.variables[symbol].space)
            value = reader.read(formula)
            builder.definitions[symbol] = Let(value, inline=_is_short(value, equations))
    try:
        return replace(builder.finish(), closure=parsed.name)
    except CycleError as error:
        loop = " → ".join(map(str, error.args[1]))
        raise InputError(
            f"The closure goes in a circle ({loop}). Close each count with smaller ones."
        ) from None


def _is_short(value: sp.Expr, equations: Equations) -> bool:
    """Whether a formula is one product of counts, which reads best in place."""
    return not any(part.free_symbols & equations.rates.keys() for part in value.atoms(sp.Add))


class _DefaultReader(Reader):
    def count(self, bracket: Any, *_: Any) -> sp.Expr:
        raise self.line.error(bracket, "a default is a constant. Write counts in the closing line itself.")

    subscript = count


def _read_defaults(builder: Builder, closure: Closure) -> None:
    defaults, places = dict(builder.defaults), {}
    for line, tree in closure.lines:
        if tree.data == "assignment":
            name, formula = tree.children
            symbol = sp.Symbol(str(name))
            if name in RESERVED or name in NETWORK_QUANTITIES or symbol in defaults:
                raise line.error(name, f"{name} already has a value. Use another name.")
            value = _DefaultReader(line).read(formula)
            network = {
                s: builder.quantity(s.name)
                for s in sorted(value.free_symbols, key=str)
                if s.name in NETWORK_QUANTITIES
            }
            defaults[symbol], places[symbol] = value.xreplace(network), (line, name)
    builder.defaults = ordered_defaults(defaults, places)


def _best_line(closure: Closure, unit: Unit, equations: Equations) -> tuple[Line, Any, dict[str, str]]:
    """Named states count most, then repeated names; a line read backwards fits only as a last resort."""
    literal = () if closure.generic else equations.process.states
    fits = []
    for line, tree in closure.lines:
        if tree.data != "closing":
            continue
        pattern = read_unit(line, tree.children[0], literal)
        for backwards, reading in enumerate(
            [pattern, pattern.reversed()] if pattern.shape == "path" else [pattern]
        ):
            if (binding := _match(reading, unit, literal)) is not None:
                named = sum(name in literal for name in pattern.states)
                fits.append(((named, -len(binding), -backwards), line, tree.children[1], binding))
    if not fits:
        raise InputError(
            f"No line of the closure closes {unit}, which {equations.family} needs for these rules. "
            + (
                f"Add a line that starts with {unit} ="
                if unit.weight == 1
                else "Use the family's own closure."
            )
        )
    fits.sort(key=lambda fit: fit[0], reverse=True)
    if len(fits) > 1 and fits[0][0] == fits[1][0]:
        raise fits[1][1].error(
            0, f"this line and line {fits[0][1].number} both close {unit}. Add a line for it."
        )
    return fits[0][1:]


def _match(pattern: Unit, unit: Unit, literal: tuple[str, ...]) -> dict[str, str] | None:
    if replace(pattern, states=unit.states) != unit or len(pattern.states) != len(unit.states):
        return None
    binding = {state: state for state in literal}
    pairs = zip(pattern.states, unit.states, strict=True)
    return binding if all(binding.setdefault(name, state) == state for name, state in pairs) else None
