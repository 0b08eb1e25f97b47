"""The rule language: parse trees → states, transitions and defaults."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import lark
import sympy as sp

from netepi_sym import limits
from netepi_sym.errors import InputError, choices
from netepi_sym.rules.atoms import built_in_atoms
from netepi_sym.rules.evaluation import product
from netepi_sym.rules.expressions import Reader, ordered_defaults
from netepi_sym.rules.lint import check_case
from netepi_sym.rules.symbols import DEGREE, RESERVED, TIME, Max, Min, Transition, mentioned, neighbours
from netepi_sym.rules.syntax import Line, parse

_Lines = list[tuple[Line, Any]]


@dataclass(frozen=True)
class Rules:
    """What a rules text says. `infected` is None unless the text declares it."""

    states: tuple[str, ...]
    transitions: tuple[Transition, ...]
    defaults: dict[sp.Symbol, sp.Expr]
    infected: tuple[str, ...] | None


class _RateReader(Reader):
    extremes: ClassVar = {"min": Min, "max": Max}

    def __init__(self, line: Line, states: tuple[str, ...]) -> None:
        super().__init__(line)
        self.states = states

    def product(self, *factors: sp.Expr) -> sp.Expr:
        return product(factors, built_in_atoms(self.states))

    def subscript(self, name: lark.Token, bracket: lark.Token) -> sp.Expr:
        state = bracket[1:-1].strip()
        if name != "k":
            factor = name.removesuffix("k")
            fix = f"k{bracket}" if name == "K" else f"k{bracket} or {factor}*k{bracket}"
            raise self.line.error(name, f"only k takes a state. Write {fix}.")
        return neighbours(_known(self.line, bracket, state, self.states))

    def call(self, name: lark.Token, *arguments: lark.Tree) -> sp.Expr:
        if name == "k" and (state := arguments[0].children[0]) in self.states:
            raise self.line.error(name, f"a count takes square brackets. Write k[{state}].")
        return super().call(name, *arguments)

    def count(self, bracket: lark.Token) -> sp.Expr:
        raise self.line.error(bracket, f"a rate sees only a node's neighbours. Write k{bracket}.")


def read_rules(text: str, origin: str) -> Rules:
    """Read a rules text. `origin` names it in errors."""
    lines = list(parse(text, origin, "rule_line"))
    declared = _declarations(lines)
    rules = [(line, tree) for line, tree in lines if tree.data in {"transition", "contact", "doubling"}]
    if not rules:
        raise InputError(f"{origin} has no rule. Write one such as S -> I : tau*k[I].")
    named = [token for _, tree in rules for token in tree.children[:-1] if token != "*"]
    states = tuple(dict.fromkeys(map(str, declared["states"][1] if "states" in declared else named)))
    limits.enforce("states", len(states), f"{origin} has {{}} states")
    if "states" not in declared:
        check_case(rules, states)

    rates: dict[tuple[str, str], list[sp.Expr]] = {}
    for line, tree in rules:
        for source, target, rate in _moves(line, tree, states):
            rates.setdefault((source, target), []).append(rate)
    if not rates:
        raise rules[0][0].error(0, "there is no other state for * to stand for. Add a rule or a states line.")
    infected = None
    if "infected" in declared:
        line, tokens = declared["infected"]
        listed = {_known(line, token, token, states) for token in tokens}
        infected = tuple(state for state in states if state in listed)
    transitions = tuple(Transition(*move, sp.Add(*terms)) for move, terms in rates.items())
    return Rules(states, transitions, _defaults(lines, states), infected)


def _known(line: Line, place: lark.Token, state: str, states: tuple[str, ...]) -> str:
    if state not in states:
        raise line.error(place, f"{str(state)!r} is not a state. {choices(state, states)}")
    return str(state)


def _declarations(lines: _Lines) -> dict[str, tuple[Line, list[lark.Token]]]:
    found: dict[str, tuple[Line, list[lark.Token]]] = {}
    for line, tree in lines:
        if tree.data != "declaration":
            continue
        keyword, *names = tree.children
        if keyword not in {"states", "infected"}:
            known = choices(keyword, ["states", "infected"])
            raise line.error(
                keyword, f"a rule needs an arrow, a comment starts with #, and a list with a keyword. {known}"
            )
        if keyword in found:
            raise line.error(keyword, f"{keyword} is given twice. Put them all on one line.")
        for position, name in enumerate(names):
            if name in names[:position]:
                raise line.error(name, f"{name} is listed twice. Remove one.")
        found[str(keyword)] = line, names
    return found


def _moves(line: Line, tree: Any, states: tuple[str, ...]) -> Iterator[tuple[str, str, sp.Expr]]:
    *tokens, formula = tree.children
    names = [str(token) if token == "*" else _known(line, token, token, states) for token in tokens]
    rate = _RateReader(line, states).read(formula)
    if rate.is_negative:
        raise line.error(formula, "this rate is negative. Reverse the arrow instead.")
    if tree.data != "transition":
        ends = [(names[0], names[2], names[1]), (names[1], names[-1], names[0])]
        changing = [end for end in ends if end[0] != end[1]]
        if len(changing) != 1:
            message = "exactly one end of an edge must change, and the ends keep their order: S + I -> E + I."
            raise line.error(tokens[2], message)
        source, target, partner = changing[0]
        yield source, target, product([rate, neighbours(partner)], built_in_atoms(states))
    elif names[0] == "*":
        yield from ((state, names[1], rate) for state in states if state != names[1])
    elif names[0] == names[1]:
        raise line.error(tokens[1], "this rule changes nothing. Name another state.")
    else:
        yield names[0], names[1], rate


def _defaults(lines: _Lines, states: tuple[str, ...]) -> dict[sp.Symbol, sp.Expr]:
    defaults, places = {}, {}
    for line, tree in lines:
        if tree.data != "assignment":
            continue
        name, formula = tree.children
        symbol, value = sp.Symbol(str(name)), _RateReader(line, states).read(formula)
        if name in RESERVED:
            raise line.error(name, f"{name} is {RESERVED[name]} and takes no default. Use another name.")
        if symbol in defaults:
            raise line.error(name, f"{name} already has a default. Remove one.")
        if value.has(TIME, DEGREE) or mentioned(value, states):
            raise line.error(formula, "a default is a constant. Write t, k and k[…] in the rate itself.")
        defaults[symbol], places[symbol] = value, (line, name)
    return ordered_defaults(defaults, places)
