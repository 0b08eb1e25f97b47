"""The frozen record that every family produces and every target and analysis reads.

Every quantity is a plain SymPy symbol that stands for a scalar or for a flat array over a Space.
An expression acts element by element on one space, with scalars broadcast. Moving between spaces
is never part of an expression: it is a definition (Gather, Sum or Recurrence) with a symbol of its
own. So the record has the same size on every network, and SymPy's algebra applies to each line.
"""

from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, field
from graphlib import TopologicalSorter

import numpy as np
import sympy as sp

from netepi_sym.equations.units import Unit
from netepi_sym.rules import TIME, Process, Transition


@dataclass(frozen=True)
class Space:
    """A finite index set whose size depends on the network. `indices` name an element in print."""

    name: str
    indices: tuple[sp.Symbol, ...]


@dataclass(frozen=True)
class Map:
    """For each element of `source`, an element of `target`; `symbol` is that integer array.

    In print, `indices` are the target's indices in terms of the source's. An involution is a map
    that is its own inverse, such as reversing an arc.
    """

    symbol: sp.Symbol
    source: Space
    target: Space
    indices: tuple[sp.Expr, ...]
    involution: bool = False


@dataclass(frozen=True)
class Label:
    """How a quantity that is not a count is written: a stem with states as subscripts."""

    stem: str
    subscripts: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "_".join([self.stem, *self.subscripts])


@dataclass(frozen=True)
class Variable:
    """What is known about a symbol that is neither a parameter nor time.

    Attributes:
        label: what it counts, or how it is written; None for a definition that prints in place.
        space: None for a scalar.
        kind: "real", "count" (never negative), "index" (a Map's array) or "matrix" (a Table's input).
        symmetric: unchanged by its space's involution.
        at_start: a constant, the value of the count in `label` at the start.
        states: the states that must occur for it to be nonzero.
        distribution: an unknown whose elements are the probabilities of a Markov chain's states.
    """

    label: Unit | Label | None
    space: Space | None = None
    kind: str = "real"
    symmetric: bool = False
    at_start: bool = False
    states: tuple[str, ...] = ()
    distribution: bool = False


@dataclass(frozen=True)
class Let:
    """A named expression. With `inline`, print shows the expression instead of the name.

    `zero_if` is a comparison that marks a degenerate network, on which the value is 0 instead.
    Generated code tests it, and formulas leave it out.
    """

    expr: sp.Expr
    inline: bool = False
    zero_if: sp.Expr = sp.S.Zero


@dataclass(frozen=True)
class Gather:
    """At x, the value of `expr` at map(x)."""

    expr: sp.Expr
    map: Map


@dataclass(frozen=True)
class Sum:
    """`expr` added over a space: all of it, or at y over those x with into(x) = y."""

    expr: sp.Expr
    over: Space
    into: Map | None = None


@dataclass(frozen=True)
class Recurrence:
    """z = expr, and then z[target(e)] += weight[e]·z[source(e)] for each step e in order.

    Steps are sorted by `level`, and a step reads only what lower levels wrote.
    """

    expr: sp.Expr
    weight: sp.Expr
    source: Map
    target: Map
    level: sp.Symbol


Definition = Let | Gather | Sum | Recurrence


@dataclass(frozen=True)
class Table:
    """Index arrays that a plain NumPy function builds from network inputs, once per solve.

    Generated modules carry the function's source. `rows` takes the same arguments and returns the
    length of each space that the table creates, without building anything.
    """

    function: Callable[..., tuple[np.ndarray, ...]]
    arguments: tuple[sp.Symbol | int, ...]
    results: tuple[sp.Symbol, ...]
    creates: tuple[Space, ...] = ()
    rows: Callable[..., tuple[int, ...]] | None = None


@dataclass(frozen=True)
class Identity:
    """left = right, linear in the unknowns: true of real counts, and perhaps broken by a closure.

    One that is `regular` holds only if every node has degree n, or states are placed at random.
    """

    left: sp.Expr
    right: sp.Expr
    regular: bool = False


@dataclass(frozen=True)
class Flow:
    """What one term of a rule moves from one count to another, per unit of time.

    The right-hand side of an unknown is the sum of what arrives in it, less the sum of what leaves it.

    Attributes:
        source, target: the counts. One may be a definition and not an unknown, or None if it is not
            tracked. They are the same array where a flow moves between its elements.
        amount: what leaves, on the source's space.
        arrival: the same flow as it reaches the target, on the target's space. It differs from `amount`
            by a change of index, or by a factor 2 since [A A] counts each edge twice.
    """

    rule: Transition
    source: sp.Symbol | None
    target: sp.Symbol | None
    amount: sp.Expr
    arrival: sp.Expr


@dataclass(frozen=True, eq=False)
class Equations:
    """A system of differential equations, with all that is needed to print and to solve it.

    Attributes:
        rates: each unknown with its right-hand side, in the order of the state vector.
        starts: each unknown's value at the start.
        definitions: named intermediate quantities, each after those that it uses.
        inputs: symbols whose value comes from the network, with the name of that quantity.
        fractions: the symbol for each state's starting fraction.
        outputs: the counts that a solution can report.
        flows: the terms that the right-hand sides are made of, each with its rule.
        defaults: parameters' default values, each after those that it uses.
        closure: the name or text of the closure; "" for the family's own.
        notes: assumptions, for readers.
        lattice: the lattice that the network must be; "" for any network.
        per_capita: whether counts are divided by N.
        step: None for differential equations, or the Δt of the map x ← x + Δt·rate.
    """

    process: Process
    family: str
    variables: Mapping[sp.Symbol, Variable]
    rates: Mapping[sp.Symbol, sp.Expr]
    starts: Mapping[sp.Symbol, sp.Expr]
    definitions: Mapping[sp.Symbol, Definition]
    inputs: Mapping[sp.Symbol, str]
    tables: tuple[Table, ...]
    fractions: Mapping[str, sp.Symbol]
    outputs: Mapping[Unit, sp.Expr]
    flows: tuple[Flow, ...] = ()
    identities: tuple[Identity, ...] = ()
    defaults: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    closure: str = ""
    notes: tuple[str, ...] = ()
    lattice: str = ""
    per_capita: bool = False
    step: sp.Expr | None = None

    def space(self, expr: sp.Expr) -> Space | None:
        """The space that an expression lives on; None for a scalar."""
        return space_of(expr, self.variables)

    def reach(self, exprs: Iterable[sp.Expr], opaque: Container[sp.Symbol] = ()) -> set[sp.Symbol]:
        """Every symbol that the expressions use, directly or through definitions and tables.

        The definitions of `opaque` symbols are not looked into.
        """
        made_by = {result: table for table in self.tables for result in table.results}
        found: set[sp.Symbol] = set()
        waiting = [symbol for expr in exprs for symbol in expr.free_symbols]
        while waiting:
            symbol = waiting.pop()
            if symbol in found:
                continue
            found.add(symbol)
            if symbol in self.definitions and symbol not in opaque:
                waiting.extend(uses(self.definitions[symbol]))
            elif symbol in made_by:
                waiting.extend(arg for arg in made_by[symbol].arguments if isinstance(arg, sp.Symbol))
        return found

    def forced(self) -> bool:
        """Whether a right-hand side depends on time."""
        return TIME in self.reach(self.rates.values())

    def scalar(self) -> bool:
        """Whether every unknown is a single number."""
        return not any(map(self.space, self.rates))

    def chain(self) -> Space | None:
        """The states of the Markov chain whose distribution is the unknown; None for other equations."""
        return next((self.space(y) for y in self.rates if self.variables[y].distribution), None)

    def anchor(self, space: Space) -> sp.Symbol:
        """An input or a table's result whose length is the size of a space."""
        given = (s for s in self.variables if s not in self.definitions and s not in self.rates)
        return next(symbol for symbol in given if self.variables[symbol].space == space)

    def used(self) -> set[sp.Symbol]:
        """Every symbol that a solver may read, with those that give its spaces their sizes."""
        exprs = [*self.rates, *self.rates.values(), *self.starts.values(), *self.outputs.values()]
        found = self.reach([*exprs, *self.defaults.values()])
        spaces = {self.space(symbol) for symbol in found}
        return found | self.reach(self.anchor(space) for space in spaces if space)

    def tables_for(self, symbols: set[sp.Symbol]) -> tuple[Table, ...]:
        """The tables that build any of some symbols, in the order in which they must be built."""
        return tuple(table for table in self.tables if symbols.intersection(table.results))

    def varying(self, *also: sp.Symbol) -> set[sp.Symbol]:
        """Time, the unknowns, any symbols that `also` vary, and the definitions that depend on these."""
        found = {TIME, *self.rates, *also}
        for symbol, definition in self.definitions.items():
            if uses(definition) & found:
                found.add(symbol)
        return found

    def parameters(self) -> tuple[sp.Symbol, ...]:
        """The parameters of the process and of the closure."""
        own = [sp.Symbol(name) for name in self.process.parameters]
        step = [] if self.step is None else [self.step]
        used = self.reach([*self.rates.values(), *self.defaults, *self.defaults.values(), *step])
        return (*own, *sorted(used - self.variables.keys() - {TIME, *own}, key=str))


def space_of(expr: sp.Expr, variables: Mapping[sp.Symbol, Variable]) -> Space | None:
    """The one space among an expression's symbols."""
    spaces = {variables[symbol].space for symbol in expr.free_symbols if symbol in variables} - {None}
    if len(spaces) > 1:
        raise TypeError(f"{expr} mixes spaces")
    return next(iter(spaces), None)


def in_order(definitions: Mapping[sp.Symbol, Definition]) -> dict[sp.Symbol, Definition]:
    """Definitions sorted so that each follows those that it uses. An order that serves already is kept."""
    position = {symbol: index for index, symbol in enumerate(definitions)}
    needs = {s: sorted(uses(x) & position.keys(), key=position.__getitem__) for s, x in definitions.items()}
    serves = all(position[used] < position[symbol] for symbol in needs for used in needs[symbol])
    return {s: definitions[s] for s in (needs if serves else TopologicalSorter(needs).static_order())}


def uses(definition: Definition) -> set[sp.Symbol]:
    """The symbols that a definition reads, index arrays included."""
    found = set(definition.expr.free_symbols)
    match definition:
        case Let(zero_if=condition):
            found |= condition.free_symbols
        case Gather(map=through) | Sum(into=Map() as through):
            found.add(through.symbol)
        case Recurrence(weight=weight, source=source, target=target, level=level):
            found |= {*weight.free_symbols, source.symbol, target.symbol, level}
    return found
