"""A closure given as a Python function. It is called with SymPy symbols, and its results become text."""

import functools
import inspect
import numbers
from collections.abc import Callable, Sequence

import sympy as sp

from netepi_sym.closures import terms
from netepi_sym.closures.formula_reader import NETWORK_QUANTITIES
from netepi_sym.closures.formula_text import Printer
from netepi_sym.closures.language import OWN, Closure, Statement
from netepi_sym.closures.tracked_counts import Layout, readings
from netepi_sym.equations import Unit
from netepi_sym.errors import InputError, NetepiError, choices
from netepi_sym.patterns.shape_names import shape_name, shape_of_total

_NAMES = (*NETWORK_QUANTITIES, "k", "l", "k_i", "k_j", "N_k", "N_l", "N_kl", "N_ij", "default")
_EXAMPLE = "def closure(c, A, B, C): return c[A, B]*c[B, C]/c[B]"


class Counts:
    """The first argument of a closure function. c[A, B] is the count [A B], and c.n the mean degree.

    Every name of the closure language is an attribute. Indices and shapes are written as in
    brackets: c[f"{A}_l", f"{B}_k"], c[A, B, f"{C}; triangle"].

    Attributes:
        states: the states of the process.
        shape: of the count that is being closed: "path", "star", "triangle" and so on.
    """

    def __init__(self, states: tuple[str, ...], unit: Unit) -> None:
        self.states = states
        self.shape = shape_name(unit.graph) if unit.graph else unit.shape

    def __getitem__(self, nodes: str | tuple[str, ...]) -> sp.Symbol:
        return sp.Symbol(f"[{' '.join(nodes) if isinstance(nodes, tuple) else nodes}]")

    def __getattr__(self, name: str) -> sp.Symbol:
        if name not in _NAMES and not shape_of_total(name):
            raise AttributeError(f"there is no quantity {name}. {choices(name, _NAMES)}")
        return sp.Symbol(name)

    def sum(self, index: str | sp.Symbol, summand: sp.Expr) -> sp.Expr:
        """The sum over an index, as in c.sum("k", c.k*c[f"{B}_k"]). For states use Python's sum."""
        return terms.IndexSum(summand, sp.Symbol(str(index)))


class FunctionClosure(Closure):
    """The text of a function's results, which gains a line for each count that is asked for.

    The function takes `Counts` and then the states of the count. An argument that has a default,
    or that is keyword-only, is a parameter. A result of None leaves the count unclosed. Terms that
    are weighted by a rate have no states of their own to pass, and keep the family's closure.
    """

    def __init__(self, function: Callable[..., object], layout: Layout) -> None:
        self._function = function
        self._layout = layout
        self._lines: dict[Unit, list[Statement]] = {}
        origin = f"the function {getattr(function, '__name__', type(function).__name__)}"
        try:
            signature = inspect.signature(function)
        except (TypeError, ValueError):
            raise InputError(f"The arguments of {origin} are unknown. Write it like: {_EXAMPLE}") from None
        arguments = list(signature.parameters.values())
        own = [x for x in arguments if x.default is not x.empty or x.kind is x.KEYWORD_ONLY]
        self._parameters = {x.name: sp.Symbol(x.name) for x in own}
        self._states = signature.replace(parameters=[x for x in arguments if x not in own])
        given = [x for x in own if x.default is not x.empty and x.default is not None]
        lines = [f"{x.name} = {_text(x.default, f'The default of {x.name} in {origin}')}\n" for x in given]
        super().__init__("".join(lines), origin)

    @functools.cached_property
    def _own(self) -> list[Statement]:
        return self._extend(f"{OWN}\n")

    def closings_for(self, unit: Unit) -> Sequence[Statement]:
        if unit.weight != 1:
            return self._own
        for reading in readings(unit):
            if reading not in self._lines:
                self._lines[reading] = self._extend(self._line(reading))
            if self._lines[reading]:
                return self._lines[reading]
        return []

    def unclosed(self, count: str, family: str, hint: str) -> str:
        return (
            f"{family} needs {count} here, and {self.origin} gives nothing for it. Let it take c and then "
            "a state for each node (or *states), and return a formula, or c.default for the family's own."
        )

    def _line(self, unit: Unit) -> str:
        """The function's result for a count as a line of text, which is empty if it gives none."""
        arguments, shown = (Counts(self._layout.states, unit), *unit.states), self._layout.outward(unit)
        try:
            self._states.bind(*arguments)
        except TypeError:
            return ""
        try:
            result = self._function(*arguments, **self._parameters)
        except NetepiError:
            raise
        except Exception as error:
            raised = f"{type(error).__name__}: {str(error).rstrip('.')}"
            raise InputError(
                f"For {shown}, {self.origin} raised {raised}. "
                "Its counts are SymPy symbols, so use SymPy's functions on them."
            ) from error
        what = f"For {shown}, the result of {self.origin}"
        return "" if result is None else f"{shown} = {_text(result, what)}\n"


def _text(value: object, what: str) -> str:
    """A number or a SymPy expression in the closure language."""
    if isinstance(value, numbers.Real) and not isinstance(value, sp.Basic):
        value = sp.Rational(value) if isinstance(value, numbers.Rational) else sp.Float(float(value))
    if not isinstance(value, sp.Expr):
        raise InputError(f"{what} is {type(value).__name__}. Give a SymPy expression, as in: {_EXAMPLE}")
    return Printer()(value)
