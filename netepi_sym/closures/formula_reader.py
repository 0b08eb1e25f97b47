"""The right-hand side of a closure's line → a formula, for one choice of states."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import lark
import sympy as sp
from sympy.core.symbol import Str

from netepi_sym import limits
from netepi_sym.closures import terms
from netepi_sym.closures.brackets import MARKS, read_unit
from netepi_sym.closures.language import Statement
from netepi_sym.closures.tracked_counts import Layout
from netepi_sym.equations import Unit
from netepi_sym.errors import choices
from netepi_sym.patterns.shape_names import shape_of_total
from netepi_sym.rules.expressions import Reader
from netepi_sym.rules.syntax import Line

NETWORK_QUANTITIES = ("N", "n", "k1", "k2", "k3", "phi", "lambda1")


def quantity_name(name: str) -> str | None:
    """The quantity of the network that a name such as k2, k₂ or φ means, if any."""
    plain = unicodedata.normalize("NFKC", name).replace("φ", "phi").replace("λ", "lambda")
    return plain if plain in NETWORK_QUANTITIES else None


@dataclass
class Context:
    """What all the lines share while one count's formula is read.

    Attributes:
        declared: the names that the closure assigns.
        literal: the names that mean a particular state.
        unit: the count that is being closed, or None while a parameter's default is read.
        steps, depth: the work so far, which is limited because abbreviations can multiply it.
        expanding: the abbreviations that are being written out, outermost first.
    """

    layout: Layout
    abbreviations: Mapping[str, Statement]
    declared: frozenset[str]
    literal: Mapping[str, str]
    unit: Unit | None = None
    steps: int = 0
    depth: int = 0
    expanding: list[str] = field(default_factory=list)


class FormulaReader(Reader):
    """Reads a line in which `states` and `indices` say what the names and letters in brackets mean."""

    def __init__(
        self, line: Line, context: Context, states: Mapping[str, str], indices: Mapping[str, str]
    ) -> None:
        super().__init__(line)
        self.context, self.layout = context, context.layout
        self.states, self.indices = states, indices
        self.used: set[str] = set()

    def read(self, tree: lark.Tree) -> sp.Expr:
        context, place = self.context, self.line.place
        context.steps += 1
        context.depth += 1
        limits.enforce("closure_terms", context.steps, f"Written out, {place} has at least {{}} terms")
        limits.enforce("nesting", context.depth, f"With its abbreviations, {place} nests {{}} levels deep")
        value = super().read(tree)
        context.depth -= 1
        return value

    def name(self, token: lark.Token) -> sp.Expr:
        """The value of a name. The tests are in the order in which one meaning hides another."""
        if token in self.context.abbreviations:
            return self._expand(token, ())
        if token in NETWORK_QUANTITIES or (quantity_name(token) and not self._is_parameter(token)):
            return terms.Quantity(quantity_name(token))
        if token == "default" and self.context.unit:
            return terms.Default(self.context.unit)
        if (value := self._indexed(token)) is not None:
            return value
        if token == "t":
            raise self.line.error(token, "a closure relates counts at one time, so it cannot use t.")
        if self._is_parameter(token):
            return super().name(token)
        if shape := shape_of_total(token):
            return self.layout.total(shape)
        if token in self.states:
            message = f"{token} is a state. Write [{token}] for its count, or give {token} a default."
            raise self.line.error(token, message)
        return super().name(token)

    def subscript(self, name: lark.Token, bracket: lark.Token) -> sp.Expr:
        if name in self.context.abbreviations and self.context.abbreviations[name].bracket:
            return self._expand(name, tuple(self.state(bracket, word) for word in _words(bracket)))
        if name == "k":
            raise self.line.error(name, f"k{bracket} belongs in a rate. A closure uses counts such as [A B].")
        raise self.line.error(bracket, f"an operator is missing. Write {name}*{bracket}.")

    def count(self, bracket: lark.Token) -> sp.Expr:
        written = read_unit(self.line, bracket, self.states, motif=self.layout.of_motifs)
        states = tuple(self.state(bracket, name) for name in written.states)
        marks = tuple(self._index(bracket, letter) if letter else "" for letter in written.marks)
        return terms.Count(replace(written, states=states, marks=marks))

    def call(self, name: lark.Token, *arguments: lark.Tree) -> sp.Expr:
        """A function's value. sum(X, …) runs over the states, and sum(k, …) over an index."""
        if name not in {"sum", "Sum", "SUM", "Σ"}:
            return super().call(name, *arguments)
        if name != "sum" or len(arguments) != 2 or arguments[0].data != "name":
            raise self.line.error(name, "write a sum over states as sum(X, [A X]).")
        bound, summand = str(arguments[0].children[0]), arguments[1]
        if bound not in set(MARKS):
            return sp.Add(*(self._within(self.line, summand, {bound: s}, {}) for s in self.layout.states))
        if self.layout.ends is None:
            advice = "For a sum over states write sum(X, …)."
            raise self.line.error(name, f"{self.layout.family} has no index to sum over. {advice}")
        taken = {*self.indices.values(), *self._held}
        index = next(letter for letter in terms.LETTERS if letter not in taken)
        return terms.index_sum(self._within(self.line, summand, {}, {bound: index}), index)

    def _is_parameter(self, name: str) -> bool:
        return name in self.layout.equations.process.parameters or name in self.context.declared

    @property
    def _held(self) -> tuple[str, ...]:
        """The indices of the count that is being closed, which `default` has."""
        return self.context.unit.marks if self.context.unit else ()

    def _within(
        self, line: Line, tree: lark.Tree, states: dict[str, str], indices: dict[str, str]
    ) -> sp.Expr:
        """Read a subtree in which some more names and letters have a meaning."""
        inner = type(self)(line, self.context, {**self.states, **states}, {**self.indices, **indices})
        value = inner.read(tree)
        self.used |= inner.used - states.keys()
        return value

    def state(self, place: lark.Token, name: str) -> str:
        """The state that a name in a bracket means."""
        if name not in self.states:
            known = choices(name, self.states)
            raise self.line.error(place, f"{name} is neither a state nor on the left. {known}")
        self.used.add(name)
        return self.states[name]

    def _index(self, place: lark.Token, letter: str) -> str:
        """The index that a letter in a bracket or a subscript means."""
        if self.layout.ends is None:
            family = self.layout.family
            raise self.line.error(place, f"{family} has no degree classes. Write n for the degree.")
        if letter not in self.indices:
            message = f"the left side has no index {letter}. Put it there, or use sum({letter}, …)."
            raise self.line.error(place, message)
        return self.indices[letter]

    def _indexed(self, token: lark.Token) -> sp.Expr | None:
        """The value of k, l, k_i, N_k or N_kl; None for any other name."""
        if token in self.indices:
            return terms.Degree(self.indices[token])
        if token == "k":
            return terms.Degree("k" if "k" in self._held else self._index(token, "k"))
        found = re.fullmatch(rf"k_([{MARKS}])|N_([{MARKS}]{{1,2}})", token)
        if not found or self._is_parameter(token):
            return None
        degrees = [terms.Degree(self._index(token, letter)) for letter in found[1] or found[2]]
        return degrees[0] if found[1] else terms.Size(*degrees)

    def _expand(self, token: lark.Token, arguments: tuple[str, ...]) -> sp.Expr:
        """The value of an abbreviation for some states."""
        statement, expanding = self.context.abbreviations[token], self.context.expanding
        names = _words(statement.bracket) if statement.bracket else []
        if len(names) != len(arguments):
            message = f"{token} is defined as {token}{statement.bracket}. Use it that way."
            raise self.line.error(token, message)
        if token in expanding:
            loop = " → ".join([*expanding[expanding.index(token) :], token])
            raise self.line.error(token, f"the abbreviations go in a circle ({loop}). Write one of them out.")
        expanding.append(str(token))
        before, self.used = self.used, set()
        value = self._within(statement.line, statement.formula, dict(zip(names, arguments, strict=True)), {})
        # The value is shown under the abbreviation's name, with each state that it depends on.
        literal = self.context.literal
        meant = [state for x, state in self.states.items() if x in self.used and literal.get(x) != state]
        self.used |= before
        expanding.pop()
        if value.is_Atom or terms.indices(value) or value.has(terms.Default):
            return value
        return terms.Named(value, *map(Str, [str(token), *arguments, *meant]))


def _words(bracket: lark.Token) -> list[str]:
    return bracket[1:-1].replace(",", " ").split()
