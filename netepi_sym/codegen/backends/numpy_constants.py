"""The Constants class of a NumPy module: what is read, built and computed once per solve.

Each function takes a printer whose owner is `self`, and returns statements.
"""

import functools
from collections.abc import Iterator

import sympy as sp

from netepi_sym.codegen.backends.numpy_printer import NumpyPrinter
from netepi_sym.codegen.python_text import assign, listing, literal, unpacking
from netepi_sym.equations import Map


def pattern(printer: NumpyPrinter) -> list[str]:
    """The body of the property that says where the Jacobian's blocks go."""
    program, space = printer.program, printer.equations.space
    symbols = [*program.equations.rates, *program.auxiliaries]

    def index(symbol: sp.Symbol, path: tuple[Map, ...]) -> str:
        start = f"at[{symbols.index(symbol)}]"
        if not space(symbol):
            return start
        maps = [printer.name(step.symbol) for step in path] or [f"np.arange({printer.size(space(symbol))})"]
        return f"{start} + " + functools.reduce(lambda inner, outer: f"{outer}[{inner}]", maps)

    blocks = [(printer.size(b.space), *(index(*end) for end in b.ends())) for b in program.blocks]
    return [
        listing("at = [", _bounds(printer, symbols), indent=8),
        listing("blocks: list[tuple] = [", (f"({', '.join(block)})" for block in blocks), indent=8),
    ]


def marks(printer: NumpyPrinter) -> list[str]:
    """The statement that marks the unknowns of each strain that is followed through troughs, if any is."""
    spaces, rows = list(map(printer.equations.space, printer.equations.rates)), printer.program.followed.marks
    arrays = [f"np.hstack([{', '.join(map(printer.full, row, spaces))}])" for row in rows]
    return [assign("marks", f"[{', '.join(arrays)}]", 8)] if rows else []


def initialiser(printer: NumpyPrinter) -> list[str]:
    """The body of `__init__`. Call this last, when the rest of the module has said what it reads."""
    steps = printer.program.constants.steps.items()
    lines = [assign(printer.name(s), printer.definition(s, made), 8) for s, made in steps]
    lines += [*_matrices(printer), *_start(printer)]
    if printer.equations.step is None:
        lines += _for_integrator(printer)
    return [*_given(printer), *lines, *_broadcast(printer)]


def _given(printer: NumpyPrinter) -> Iterator[str]:
    """Statements that read the values and the fractions and build the tables, as far as they are used."""
    equations = printer.equations
    anchors = {space: equations.anchor(space) for space in printer.sizes}
    used = equations.reach([*(printer.read - printer.local), *anchors.values()])
    for symbol, default in reversed(list(equations.defaults.items())):
        if symbol in used:
            used |= default.free_symbols
    yield from _values(printer, used)
    yield "self.fractions = start_fractions(STATES, initial)"
    for position, fraction in enumerate(equations.fractions.values()):
        if fraction in used:
            yield f"{printer.name(fraction)} = self.fractions[{position}]"
    for table in equations.tables_for(used):
        arguments = [printer.name(x) if isinstance(x, sp.Symbol) else str(x) for x in table.arguments]
        targets = unpacking([printer.name(x) for x in table.results], 40)
        yield listing(f"{targets} = {table.function.__name__}(", arguments, ")", 8)
    for space, anchor in anchors.items():
        yield assign(printer.size(space), f"len({printer.name(anchor)})", 8)


def _values(printer: NumpyPrinter, used: set[sp.Symbol]) -> Iterator[str]:
    """Statements that read the network's quantities and the parameters, those with defaults last."""
    equations = printer.equations
    plain = sorted(used - equations.variables.keys() - equations.defaults.keys(), key=str)
    for symbol in [*(s for s in equations.inputs if s in used), *plain]:
        value = f"needed(values, {literal(symbol)})"
        kind = equations.variables[symbol].kind if symbol in equations.inputs else "real"
        if equations.space(symbol):
            value = f"np.asarray({value}, {'np.intp' if kind == 'index' else 'float'})"
        elif kind != "matrix":
            value = f"float({value})"
        yield assign(printer.name(symbol), value, 8)
    if optional := [symbol for symbol in equations.defaults if symbol in used]:
        known = map(literal, [*equations.parameters(), *equations.inputs])
        yield listing("check_names(values, {", known, "})", 8)
    for symbol in optional:
        # The default is worked out only if it is wanted, since it may be undefined for the other values.
        key, default = literal(symbol), printer(equations.defaults[symbol])
        yield assign(printer.name(symbol), f"float(values[{key}]) if {key} in values else {default}", 8)


def _matrices(printer: NumpyPrinter) -> Iterator[str]:
    """Statements that build the sparse matrices which stand for sums of gathers."""
    for (weight, into, through), name in printer.matrices.items():
        columns = printer.name(through.symbol) if through else f"np.arange({printer.size(into.source)})"
        entries = f"({printer.full(weight, into.source)}, ({printer.name(into.symbol)}, {columns}))"
        shape = f"({printer.size(into.target)}, {printer.size(through.target if through else into.source)})"
        yield listing(f"self.{name} = sparse.csr_array(", [entries, shape], ")", 8)


def _start(printer: NumpyPrinter) -> Iterator[str]:
    """Statements that set the state vector at the start, and say where each array stands in it."""
    spaces = list(map(printer.equations.space, printer.equations.rates))
    starts = map(printer.full, printer.program.constants.results, spaces)
    if any(spaces):
        at = _bounds(printer, list(printer.equations.rates))
        parts = [f"slice({at[i]}, {at[i + 1]})" if space else at[i] for i, space in enumerate(spaces)]
        yield listing("self.parts: list[Any] = [", parts, indent=8)
        yield listing("self.start = np.hstack([", starts, "])", 8)
    else:
        yield listing("self.start = np.array([", starts, "], float)", 8)


def _for_integrator(printer: NumpyPrinter) -> Iterator[str]:
    """Statements that tell an integrator the size of a typical unknown, and where it must take care."""
    program, chain = printer.program, printer.equations.chain()
    scale, place = program.scale(printer.read), "{}" if program.equations.scalar() else "self.parts[{}]"
    yield f"self.scale = 1 / {printer.size(chain)}" if chain else f"self.scale = {printer(scale or sp.S.One)}"
    groups = (f"np.r_[{', '.join(map(place.format, group))}]" for group in program.fragile)
    yield listing("self.fragile: list[Any] = [", groups, indent=8)
    yield listing("self.switches: list[float] = [", map(printer, program.switches), indent=8)


def _broadcast(printer: NumpyPrinter) -> Iterator[str]:
    """Statements that turn the scalars which `rhs` only combines with arrays into 0-d arrays."""
    space, rhs = printer.equations.space, printer.program.rhs
    exprs = (*(made.expr for made in rhs.steps.values()), *rhs.results)
    alone = {symbol for expr in exprs if not space(expr) for symbol in expr.free_symbols}
    chosen = [printer.names[x] for x in sp.Tuple(*exprs).free_symbols - alone - printer.local if not space(x)]
    if chosen and not printer.stacked:
        names = listing("for name in [", sorted(map(literal, chosen)), "]:", 8)
        yield "# NumPy combines an array with a 0-d array faster than with a float."
        yield f"{names}\n    setattr(self, name, np.array(getattr(self, name)))"


def _bounds(printer: NumpyPrinter, symbols: list[sp.Symbol]) -> list[str]:
    """Where each symbol starts in a vector of them all, and then that vector's length."""
    return [*printer.offsets(symbols).values(), printer.length(map(printer.equations.space, symbols))]
