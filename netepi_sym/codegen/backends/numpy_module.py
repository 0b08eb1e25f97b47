"""Equations → the source of a standalone NumPy module."""

import textwrap
from collections.abc import Sequence

import sympy as sp

from netepi_sym.codegen.backends import numpy_constants
from netepi_sym.codegen.backends.numpy_printer import NumpyPrinter
from netepi_sym.codegen.embedding import defined_in, with_helpers
from netepi_sym.codegen.lowering import Routine, lower
from netepi_sym.codegen.python_text import assign, listing, literal, returning, unpacking
from netepi_sym.equations import Equations, Unit
from netepi_sym.equations.intervals import UNTIL
from netepi_sym.numerics.runtime import (
    arrays,
    assembly,
    chains,
    inputs,
    integration,
    iteration,
    large,
    pulses,
    troughs,
)
from netepi_sym.printing.identifiers import comment_lines
from netepi_sym.printing.rendering import header, render

Formula = tuple[str, str, sp.Expr]
"""A function's name, its docstring and the closed form that it returns."""

_OWN_NAMES = """c t y dy self values initial dense matrix_out blocks at rhs jacobian diagonal outputs solve
    initial_state Constants STATES UNKNOWNS OUTPUTS start fractions scale forced switches pattern parts step
    out functions series noise fragile calls activity solution horizon scaling relative caveat marks
    math warnings cached_property Any Mapping np ArrayLike sparse"""
"""The names that the template and the printed statements use, apart from those of helpers."""
_RUNTIME = defined_in(arrays, assembly, chains, inputs, integration, iteration, large, pulses, troughs)


def numpy_module(
    equations: Equations,
    file_name: str = "model.py",
    options: tuple[str, ...] = (),
    formulas: Sequence[Formula] = (),
) -> str:
    """The module's text. `file_name` and `options` go into the command in its header."""
    return _module(equations, header(equations, file_name, options), formulas, stacked=False)


def stacked_module(equations: Equations) -> str:
    """A module whose `rhs`, `diagonal` and `outputs` take a column of y and a t for each parameter point.

    Their `c` is the Constants of all the points, with each real attribute stacked along a last axis.
    """
    return _module(equations, [], (), stacked=True)


def _module(equations: Equations, heading: list[str], formulas: Sequence[Formula], *, stacked: bool) -> str:
    program = lower(equations)
    equations, scalar, continuous = program.equations, equations.scalar(), equations.step is None
    helpers = [*(table.function for table in equations.tables), *_RUNTIME]
    reserved = [*_OWN_NAMES.split(), *(helper.__name__ for helper in helpers)]
    printer = NumpyPrinter(program, reserved, stacked=stacked)
    constants, arrayed = printer.variant("self"), stacked or not scalar
    reported = [unit.states[0] if unit == Unit(unit.states[:1]) else unit for unit in equations.outputs]
    # Printing notes what is read, so the constants come after all else.
    source = render(
        "numpy/module.py.j2",
        header=heading,
        family=equations.family,
        notes=[line for note in equations.notes for line in comment_lines(note)],
        states=listing("STATES = [", map(literal, equations.process.states), indent=0),
        unknowns=listing("UNKNOWNS = [", map(literal, equations.rates), indent=0),
        reported=listing("OUTPUTS = [", map(literal, reported), indent=0),
        rhs=_vector(printer, program.rhs, "np.empty(y.shape) if out is None else out"),
        diagonal=_vector(printer, program.diagonal, "np.empty(y.shape)") if arrayed and continuous else [],
        jacobian=[] if stacked else _jacobian(printer),
        outputs=_outputs(printer.variant(batch=True)),
        activity=_activity(printer) if program.activity.results and continuous else [],
        marks=[] if stacked else numpy_constants.marks(constants),
        pattern=[] if stacked or (scalar and not program.auxiliaries) else numpy_constants.pattern(constants),
        constants=numpy_constants.initialiser(constants),
        formulas=[_formula(NumpyPrinter(program, reserved).variant(""), *formula) for formula in formulas],
        followed=program.followed,
        step=None if equations.step is None else float(equations.step),
        scalar=scalar,
        forced=equations.forced(),
        advance=_advance(equations, bool(program.followed.marks)),
        until=printer.names[UNTIL],
        # The Jacobian is sparse unless asked otherwise where it grows with the graph.
        sparse=bool({"adjacency", "graph"} & set(equations.inputs.values())),
    )
    return with_helpers(source, helpers)


def _advance(equations: Equations, followed: bool) -> str:
    """The call that gives the integrator which suits some differential equations."""
    if equations.chain() and not equations.forced():
        return "advance_chain"
    text = "advance_small" if equations.scalar() else "advance_large"
    text = f"through_forcing({text})" if equations.forced() else text
    return f"through_troughs({text})" if followed else text


def _body(printer: NumpyPrinter, routine: Routine, results: list[str]) -> list[str]:
    """A function's statements: those that unpack the unknowns which it reads, its steps, and its results."""
    equations = printer.equations
    steps = [assign(*statement) for statement in printer.statements(routine)]
    used = {y: place for y, place in _places(equations).items() if y in printer.read}
    printer.read.difference_update(used)
    if equations.scalar() and not printer.batch and used:
        # Python's floats are several times faster than NumPy's scalars.
        targets = [printer.names[y] if y in used else "_" for y in equations.rates]
        return [f"{unpacking(targets, 18)} = y.tolist()", *steps, *results]
    forms = {y: "y[{}]" if printer.batch or equations.space(y) else "y.item({})" for y in used}
    return [*(f"{printer.names[y]} = {forms[y].format(used[y])}" for y in used), *steps, *results]


def _places(equations: Equations) -> dict[sp.Symbol, str]:
    """The subscript of each unknown in the state vector."""
    form = "{}" if equations.scalar() else "c.parts[{}]"
    return {unknown: form.format(position) for position, unknown in enumerate(equations.rates)}


def _vector(printer: NumpyPrinter, routine: Routine, buffer: str) -> list[str]:
    """A function with a result for each unknown. One array alone is returned without a copy."""
    spaces, places = list(map(printer.equations.space, printer.equations.rates)), _places(printer.equations)
    if len(spaces) == 1 and spaces[0] and not printer.stacked:
        return _body(printer, routine, [returning(printer.full(routine.results[0], spaces[0]))])
    fills = map(assign, (f"dy[{place}]" for place in places.values()), map(printer, routine.results))
    return _body(printer, routine, [f"dy = {buffer}", *fills, "return dy"])


def _outputs(printer: NumpyPrinter) -> list[str]:
    routine = printer.program.outputs
    values = [printer.full(result, printer.equations.space(result)) for result in routine.results]
    return _body(printer, routine, [listing("return [", values)])


def _activity(printer: NumpyPrinter) -> list[str]:
    routine = printer.program.activity
    return _body(printer, routine, [listing("return (", map(printer, routine.results), ")")])


def _jacobian(printer: NumpyPrinter) -> list[str]:
    """A system of scalars fills its matrix entry by entry. Any other hands its blocks to the Pattern."""
    program, places, size = printer.program, _places(printer.equations), len(printer.equations.rates)
    values = map(printer, program.jacobian.results)
    if program.auxiliaries or not program.equations.scalar():
        results = [listing("blocks = [", values), "return c.pattern.jacobian(blocks, dense)"]
    else:
        entries = (f"matrix_out[{places[block.row]}, {places[block.column]}]" for block in program.blocks)
        results = [f"matrix_out = np.zeros(({size}, {size}))", *map(assign, entries, values)]
        results.append("return matrix_out if dense else sparse.csr_array(matrix_out)")
    return _body(printer, program.jacobian, results)


def _formula(printer: NumpyPrinter, name: str, docstring: str, expr: sp.Expr) -> tuple[str, list[str]]:
    """The signature and the body of a function whose keywords are the symbols of a closed form."""
    printer.local = expr.free_symbols
    arguments = [f"{printer.names[symbol]}: float" for symbol in sorted(printer.local, key=str)]
    text = " ".join(map(str.strip, comment_lines(docstring))).replace("\\", "/").replace('"', "'")
    signature = listing(f"def {name}(", ["*", *arguments] if arguments else [], ") -> float:", 0)
    return signature, [textwrap.fill(f'"""{text}"""', 84), returning(printer(expr))]
