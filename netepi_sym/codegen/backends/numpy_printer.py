"""Expressions and steps as NumPy statements."""

import copy
from collections.abc import Iterable, Iterator

import sympy as sp

from netepi_sym.codegen.infix import Infix
from netepi_sym.codegen.lowering import Program, Routine
from netepi_sym.equations import Definition, Gather, Map, Recurrence, Space, Sum
from netepi_sym.equations.record import uses
from netepi_sym.rules import TIME

Matrix = tuple[sp.Expr, Map, Map | None]
"""A sparse matrix, by its weights, the map that it adds along and the map, if any, that it gathers by."""


class NumpyPrinter(Infix):
    """Prints the statements of a module, and notes what its Constants will have to hold.

    Attributes:
        local: the symbols that are plain variables. All others are attributes of `owner`.
        stacked: whether the real constants have a last axis, for many parameter points at once.
        batch: whether all that varies has one more axis, the last, for many times or points at once.
        read: the symbols that have been printed.
        matrices: the name of each sparse matrix that has been used.
    """

    variadic = True

    def __init__(self, program: Program, reserved: Iterable[str], *, stacked: bool = False) -> None:
        super().__init__(program.equations, reserved)
        self.program, self.local = program, program.local()
        self.stacked, self.batch, self.owner = stacked, stacked, "c"
        self.read: set[sp.Symbol] = set()
        self.matrices: dict[Matrix, str] = {}

    def variant(self, owner: str = "c", *, batch: bool = False) -> "NumpyPrinter":
        """A printer for another function of the same module. The two share their names and notes."""
        other = copy.copy(self)
        other.owner, other.batch = owner, batch
        return other

    def name(self, symbol: sp.Symbol) -> str:
        """A symbol's variable or attribute."""
        self.read.add(symbol)
        name = "t" if symbol == TIME else self.names[symbol]
        return name if symbol in self.local else f"{self.owner}.{name}"

    def size(self, space: Space | None) -> str:
        return f"{self.owner}.{super().size(space)}" if space else "1"

    def symbol(self, symbol: sp.Symbol) -> str:
        column = self.batch and symbol not in self.local and self.equations.space(symbol)
        return self.name(symbol) + ("[:, None]" if column and not self.stacked else "")

    def power(self, expr: sp.Pow) -> str:
        """On floats, ** would give a complex number where math.pow raises an error."""
        plain = expr.exp.is_Integer or self._is_array(expr)
        return super().power(expr) if plain else super().call("math.pow", expr.args)

    def call(self, name: str, arguments: tuple[sp.Expr, ...]) -> str:
        array, first = any(map(self._is_array, arguments)), arguments[0]
        noisy = name == "per_count" and self.owner == "c" and bool(first.free_symbols & self.local)
        if name in ("per_count", "reciprocal") and not array:
            text = self.operand(first)
            size = text if name == "per_count" else f"abs({self(first)})"
            return f"(1.0 / {f'({text} + c.noise)' if noisy else text} if {size} > 1e-100 else 0.0)"
        if noisy:
            return f"per_count({self(first)}, c.noise)"
        if name in ("min", "max") and array:
            return self.nested(f"np.{name}imum", arguments)
        if name in ("exp", "log", "sqrt", "sin", "cos", "tanh"):
            name = f"{'np' if array or name == 'exp' else 'math'}.{name}"
        return super().call(name, arguments)

    def full(self, expr: sp.Expr, space: Space | None) -> str:
        """An expression with the whole shape of a space, even where it is the same throughout."""
        varies = bool(expr.free_symbols & self.local)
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
                needed |= products[symbol][1].free_symbols if symbol in products else uses(made)
        for symbol, made in routine.steps.items():
            if symbol in needed and symbol in products:
                matrix, gathered = products[symbol]
                yield self.name(symbol), f"{self._matrix(matrix)} @ {self.operand(gathered)}"
            elif symbol in needed:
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
                    return f"{self._matrix((sp.S.One, into, None))} @ ({self.full(expr, over)})"
                arguments = [self.name(into.symbol), self.full(expr, over), self.size(into.target)]
                return f"np.bincount({', '.join(arguments)})"
            case Recurrence(expr=start, weight=weight, source=source, target=target, level=level):
                indices = ", ".join(map(self.name, (source.symbol, target.symbol, level)))
                return f"recur({self(start)}, {self(weight)}, {indices})"
        space = self.equations.variables[symbol].space
        return self.full(made.expr, space) if space else self(made.expr)

    def _matrix(self, matrix: Matrix) -> str:
        if matrix not in self.matrices:
            self.matrices[matrix] = self.names.fresh("matrix")
        return f"{self.owner}.{self.matrices[matrix]}"

    def _is_array(self, expr: sp.Expr) -> bool:
        return self.batch or self.equations.space(expr) is not None

    def _product(self, made: Definition, routine: Routine) -> tuple[Matrix, sp.Expr] | None:
        """The matrix and the vector, if a step adds up a gathered array with constant weights."""
        if not (isinstance(made, Sum) and made.into):
            return None
        weight, moving = made.expr.as_independent(*self.local & made.expr.free_symbols, as_Add=False)
        gather = routine.steps.get(moving)
        if self.stacked and self.equations.reach([weight]) - self.equations.variables.keys():
            return None  # the weight holds a parameter, so it differs between points
        return ((weight, made.into, gather.map), gather.expr) if isinstance(gather, Gather) else None
