"""A closure applied to one process and family: a formula for each count, and its parameters' defaults."""

import contextlib
import re
from collections import defaultdict

import lark
import sympy as sp

from netepi_sym.closures import terms
from netepi_sym.closures.brackets import MARKS
from netepi_sym.closures.formula_reader import Context, FormulaReader, quantity_name
from netepi_sym.closures.language import Closure, Statement
from netepi_sym.closures.matching import Match, Matcher
from netepi_sym.closures.tracked_counts import Layout
from netepi_sym.equations import Unit
from netepi_sym.errors import InputError
from netepi_sym.rules.expressions import ordered_defaults
from netepi_sym.rules.symbols import RESERVED

_INDEXED = re.compile(rf"k|default|k_[{MARKS}]|N_[{MARKS}]{{1,2}}")


class Formulas:
    """The formulas that a closure gives to the counts of a layout.

    Attributes:
        defaults: the defaults of the rules and of the closure, each after those that it uses.
    """

    def __init__(self, closure: Closure, layout: Layout) -> None:
        self.closure, self.layout = closure, layout
        self.matcher = Matcher(closure, layout)
        patterns = [self.matcher.pattern(statement) for statement in closure.closings]
        self._abbreviations = _abbreviations(closure, {x for unit in patterns if unit for x in unit.marks})
        self._typed: dict[Unit, sp.Expr] = {}
        for statement in closure.assignments.values():
            self._check_name(statement)
        self.defaults = self._defaults()

    def __call__(self, unit: Unit) -> sp.Expr:
        """A count's formula. A motif has no driving end, so it gets the mean over its readings."""
        values = [self.typed(reading) for reading in (unit.readings() if unit.graph else [unit])]
        return sp.Add(*(value / len(values) for value in values))

    def typed(self, unit: Unit) -> sp.Expr:
        """The formula of the line that wins for a count as it is written."""
        if unit not in self._typed:
            match = self.matcher.best(unit)
            value = self._reader(unit, match).read(match.statement.formula)
            if match.summed and value.has(terms.Default):
                shown = self.layout.outward(unit)
                raise self.error(unit, f"default is the value of {shown}. Write those indices on the left.")
            for index in match.summed:
                value = terms.index_sum(value, index)
            self._typed[unit] = value
        return self._typed[unit]

    def error(self, unit: Unit, message: str, about: Unit | None = None) -> InputError:
        """An error at the line that closes a count, pointing at a bracket for `about` if it has one."""
        match = self.matcher.best(unit)
        statement, reader = match.statement, self._reader(unit, match)
        for node in statement.formula.find_data("count") if about else ():
            # A bracket within a sum cannot be read alone, since the sum's variable is unknown here.
            with contextlib.suppress(InputError):
                if getattr(reader.read(node), "unit", None) == about:
                    return statement.line.error(node, message)
        return statement.line.error(statement.formula, message)

    def _reader(self, unit: Unit | None, match: Match) -> FormulaReader:
        declared = frozenset(self.closure.assignments)
        context = Context(self.layout, self._abbreviations, declared, self.matcher.literal, unit)
        return FormulaReader(match.statement.line, context, match.states, match.indices)

    def _check_name(self, statement: Statement) -> None:
        """Refuse an assignment to a name that already has a meaning."""
        name, process = str(statement.name), self.layout.equations.process
        if quantity_name(name):
            reason = f"{name} comes from the network, as in regular:n=6,N=1000,phi=0.3"
        elif name in RESERVED or name in {"default", "sum"}:
            reason = f"{name} has a meaning of its own"
        elif sp.Symbol(name) in process.defaults and name not in self._abbreviations:
            reason = f"the rules already give {name} a default"
        else:
            return
        raise statement.line.error(0, f"{reason}. Use another name.")

    def _defaults(self) -> dict[sp.Symbol, sp.Expr]:
        defaults, places = dict(self.layout.equations.defaults), {}
        for name, statement in self.closure.assignments.items():
            if statement.name and name not in self._abbreviations:
                reader = self._reader(None, Match(statement, {}, {}))
                defaults[sp.Symbol(name)] = reader.read(statement.formula)
                places[sp.Symbol(name)] = statement.line, statement.name
        return ordered_defaults(defaults, places)


def _abbreviations(closure: Closure, letters: set[str]) -> dict[str, Statement]:
    """The assignments that depend on counts or indices, if only through one another.

    These are written out wherever they are used. The other assignments give parameters their defaults.
    """
    users, waiting = defaultdict(list), []
    for name, statement in closure.assignments.items():
        for token in statement.formula.scan_values(lambda value: isinstance(value, lark.Token)):
            users[str(token)].append(name)
            if token.type == "COUNT" or token == "sum" or token in letters or _INDEXED.fullmatch(token):
                waiting.append(name)
        waiting += [name] if statement.bracket else []
    found: dict[str, Statement] = {}
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name] = closure.assignments[name]
            waiting += users[name]
    return found
