"""Expressions and steps as NumPy statements."""

from collections.abc import Callable, Iterator
from typing import Any

import sympy as sp

from netepi_sym.codegen.infix import Infix
from netepi_sym.codegen.lowering import Routine
from netepi_sym.equations import Definition, Equations, Gather, Map, Recurrence, Space, Sum
from netepi_sym.equations.record import uses
from netepi_sym.numerics.runtime import arrays
from netepi_sym.printing.identifiers import Names
from netepi_sym.rules import TIME

_HELPERS: dict[str, Callable[..., Any]] = {
    "Reciprocal": arrays.reciprocal,
    "PerCount": arrays.per_count,
    "AtLeast": arrays.at_least,
    "Multinomial": arrays.multinomial,
}


class Module:
    """What the functions of one generated module share: names, helpers and constant matrices.

    In a `stacked` module, the real constants have a last axis, for many parameter points at once.
    """

    def __init__(
        self, equations: Equations, names: Names, local: set[sp.Symbol], *, stacked: bool = False
    ) -> None:
        self.equations, self.names, self.local, self.stacked = equations, names, local, stacked
        self.helpers: dict[Any, None] = {}
        self.sizes: dict[Space, str] = {}
        self.matrices: dict[tuple[sp.Expr, Map, Map | None], str] = {}
        self.read: set[sp.Symbol] = set()

    def matrix(self, weight: sp.Expr, into: Map, through: Map | None) -> str:
        """The name of the sparse matrix that gathers, weights and then adds along a map."""
        if (weight, into, through) not in self.matrices:
            self.matrices[weight, into, through] = self.names.fresh("matrix")
        return self.matrices[weight, into, through]

    def helper(self, function: Callable[..., Any]) -> str:
        """The name of a helper, which the module will carry."""
        self.helpers[function] = None
        return function.__name__


class NumpyPrinter(Infix):
    """Prints for one function. Constants are attributes of `owner`.

    In a `batch`, whatever varies has one more axis, the last: many times or points at once.
    """

    def __init__(self, module: Module, owner: str = "c", *, batch: bool = False) -> None:
        super().__init__(module.equations)
        self.module, self.owner, self.batch = module, owner, batch

    def name(self, symbol: sp.Symbol) -> str:
        """A symbol's variable or attribute."""
        self.module.read.add(symbol)
        if symbol == TIME:
            return "t"
        return (
            self.module.names[symbol]
            if symbol in self.module.local
            else f"{self.owner}.{self.module.names[symbol]}"
        )

    def size(self, space: Space | None) -> str:
        """The length of a space."""
        if space is None:
            return "1"
        if space not in self.module.sizes:
            self.module.sizes[space] = self.module.names.fresh(f"size_{space.name}")
        return f"{self.owner}.{self.module.sizes[space]}"

    def symbol(self, symbol: sp.Symbol) -> str:
        column = self.batch and symbol not in self.module.local and self.equations.space(symbol)
        return self.name(symbol) + ("[:, None]" if column and not self.module.stacked else "")

    def number(self, number: sp.Expr) -> str:
        """Always a float: Python and NumPy both multiply like types faster."""
        return repr(float(number))

    def power(self, expr: sp.Pow) -> str:
        if expr.exp.is_Integer:
            return f"{self.operand(expr.base, 3)} ** {expr.exp}"
        return (
            super().power(expr) if self._is_array(expr) else f"math.pow({self(expr.base)}, {self(expr.exp)})"
        )

    def call(self, name: str, expr: sp.Expr) -> str:
        arguments = [self(arg) for arg in (expr.args[:1] if name == "sqrt" else expr.args)]
        array, first = self._is_array(expr), self.operand(expr.args[0])
        if name in {"Min", "Max"} and array:
            text = arguments.pop()
            for argument in reversed(arguments):
                text = f"np.{name.lower()}imum({argument}, {text})"
            return text
        noisy = name == "PerCount" and self.owner == "c" and bool(expr.free_symbols & self.module.local)
        if name in {"PerCount", "Reciprocal"} and not array:
            size = first if name == "PerCount" else f"abs({arguments[0]})"
            return f"(1.0 / {f'({first} + c.noise)' if noisy else first} if {size} > 1e-100 else 0.0)"
        arguments += ["c.noise"] * noisy
        if name in _HELPERS:
            function = self.module.helper(_HELPERS[name])
        else:
            plain = {"Min": "min", "Max": "max", "Magnitude": "abs"}
            function = plain.get(name) or f"{'np' if array or name == 'exp' else 'math'}.{name}"
        return f"{function}({', '.join(arguments)})"

    def full(self, expr: sp.Expr, space: Space | None) -> str:
        """An expression with the whole shape of a space, even where it is the same throughout."""
        varies = bool(expr.free_symbols & self.module.local)
        if self.equations.space(expr) == space and (varies or not self.batch):
            return self(expr)
        shape = [*([self.size(space)] if space else []), *(["t.size"] if self.batch else [])]
        return f"np.full({shape[0] if len(shape) == 1 else ', '.join(shape).join('()')}, {self(expr)}, float)"

    def statements(self, routine: Routine) -> Iterator[tuple[str, str]]:
        """An assignment for each step. A constant-weighted sum of gathers is one sparse product."""
        products = {s: found for s, made in routine.steps.items() if (found := self._product(made, routine))}
        needed = {symbol for result in routine.results for symbol in result.free_symbols}
        for symbol, made in reversed(list(routine.steps.items())):
            if symbol in needed:
                needed |= products[symbol][1].expr.free_symbols if symbol in products else uses(made)
        for symbol, made in routine.steps.items():
            if symbol not in needed:
                continue
            if symbol in products:
                assert isinstance(made, Sum) and made.into
                weight, gather = products[symbol]
                matrix = self.module.matrix(weight, made.into, gather.map)
                yield self.name(symbol), f"{self.owner}.{matrix} @ {self.operand(gather.expr)}"
            else:
                yield self.name(symbol), self.definition(symbol, made)

    def definition(self, symbol: sp.Symbol, made: Definition) -> str:
        """The value of one step."""
        match made:
            case Gather(expr=expr, map=through):
                axis = ", 0" * self.batch
                return f"{self.operand(expr, 3)}.take({self.name(through.symbol)}{axis})"
            case Sum(expr=expr, over=over, into=None):
                if self.batch:
                    return f"np.sum({self.full(expr, over)}, axis=0)"
                first, *rest = [x for x in sp.Mul.make_args(expr) if self.equations.space(x)] or [expr]
                if rest:
                    return f"float({self.operand(first, 3)}.dot({self(expr / first)}))"
                return f"float(np.add.reduce({self.full(expr, over)}))"
            case Sum(expr=expr, over=over, into=into) if into:
                if self.batch:
                    return (
                        f"{self.owner}.{self.module.matrix(sp.S.One, into, None)} @ ({self.full(expr, over)})"
                    )
                arguments = [self.name(into.symbol), self.full(expr, over), self.size(into.target)]
                return f"np.bincount({', '.join(arguments)})"
            case Recurrence(expr=start, weight=weight, source=source, target=target, level=level):
                indices = ", ".join(map(self.name, (source.symbol, target.symbol, level)))
                return f"{self.module.helper(arrays.recur)}({self(start)}, {self(weight)}, {indices})"
        space = self.equations.variables[symbol].space
        return self.full(made.expr, space) if space else self(made.expr)

    def _is_array(self, expr: sp.Expr) -> bool:
        return self.batch or self.equations.space(expr) is not None

    def _product(self, made: Definition, routine: Routine) -> tuple[sp.Expr, Gather] | None:
        if not (isinstance(made, Sum) and made.into):
            return None
        weight, moving = made.expr.as_independent(*self.module.local & made.expr.free_symbols, as_Add=False)
        gather = routine.steps.get(moving)
        if self.module.stacked and self.equations.reach([weight]) - self.equations.variables.keys():
            return None  # the weight holds a parameter, so it differs between points
        return (weight, gather) if isinstance(gather, Gather) else None
