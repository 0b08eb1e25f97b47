"""Equations → the source of a standalone NumPy module."""

import textwrap
from collections.abc import Sequence
from typing import Any

import sympy as sp

from netepi_sym.codegen import embedding
from netepi_sym.codegen.backends.numpy_constants import ConstantsWriter
from netepi_sym.codegen.backends.numpy_printer import Module, NumpyPrinter
from netepi_sym.codegen.lowering import Program, Routine, lower
from netepi_sym.codegen.python_text import assign, listing, literal, returning
from netepi_sym.equations import Equations, Unit
from netepi_sym.equations.followed import followed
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
from netepi_sym.printing.identifiers import Names, comment_lines
from netepi_sym.printing.rendering import header, render
from netepi_sym.rules import TIME

Formula = tuple[str, str, sp.Expr]
"""A function's name, its docstring and the closed form that it returns."""

_OWN_NAMES = """c t y dy self values initial dense matrix_out blocks at rhs jacobian diagonal outputs solve
    initial_state Constants STATES UNKNOWNS OUTPUTS start fractions scale forced switches pattern parts step
    out functions series noise fragile calls activity solution horizon scaling relative caveat marks"""


def numpy_module(
    equations: Equations,
    file_name: str = "model.py",
    options: tuple[str, ...] = (),
    formulas: Sequence[Formula] = (),
) -> str:
    """The module's text. `file_name` and `options` go into the command in its header."""
    return _module(_Writer(lower(equations)).body(formulas), equations, header(equations, file_name, options))


def stacked_module(equations: Equations) -> str:
    """A module whose `rhs`, `diagonal` and `outputs` take a column of y and a t for each parameter point.

    Their `c` is the Constants of all the points, with each real attribute stacked along a last axis.
    """
    return _module(_Writer(lower(equations), stacked=True).body(()), equations, [])


def _module(body: str, equations: Equations, lines: list[str]) -> str:
    imports = embedding.imports(body)
    fields = {"header": lines, "family": equations.family, "imports": imports, "body": body}
    careful = equations.step is None and (equations.forced() or bool(followed(equations).marks))
    return render(
        "numpy/module.py.j2", **fields, careful=careful, method="BDF" if _is_sparse(equations) else "LSODA"
    )


def _is_sparse(equations: Equations) -> bool:
    """Whether the Jacobian is sparse unless asked otherwise, because it grows with the graph."""
    return bool({"adjacency", "graph"} & set(equations.inputs.values()))


class _Writer:
    def __init__(self, program: Program, *, stacked: bool = False) -> None:
        self.program, self.equations, self.stacked = program, program.equations, stacked
        routines = (program.rhs, program.outputs, program.jacobian, program.diagonal, program.activity)
        local = {
            TIME,
            UNTIL,
            *self.equations.rates,
            *(symbol for routine in routines for symbol in routine.steps),
        }
        self.driver = integration.trajectory if self.equations.step is None else iteration.iterate
        carried: list[embedding.Helper] = [table.function for table in self.equations.tables]
        carried += [
            self.driver,
            chains.advance_chain,
            assembly.Pattern,
            pulses.through_forcing,
            troughs.through_troughs,
            inputs.needed,
            inputs.check_names,
            inputs.start_fractions,
        ]
        self.reserved = {*_OWN_NAMES.split(), *embedding.IMPORTED, *embedding.sources(carried), *dir(arrays)}
        self.module = Module(self.equations, Names(self.equations, self.reserved), local, stacked=stacked)
        self.unknowns = list(self.equations.rates)
        self.scalar = not any(map(self.equations.space, self.unknowns))

    def body(self, formulas: Sequence[Formula]) -> str:
        program, equations = self.program, self.equations
        constants = ConstantsWriter(program, self.module)
        large_too = equations.step is None and (self.stacked or not self.scalar)
        fields = {
            "rhs": self._vector(program.rhs, "np.empty(y.shape) if out is None else out"),
            "diagonal": self._vector(program.diagonal, "np.empty(y.shape)") if large_too else [],
            "jacobian": [] if self.stacked else self._jacobian(),
            "outputs": self._outputs(),
            "activity": self._activity() if program.activity.results and equations.step is None else [],
            "blocks": [] if self.stacked else constants.blocks(),
            "pattern": [] if self._plain_jacobian or self.stacked else constants.pattern(),
            "constants": constants.statements(),
            "formulas": [self._formula(*formula) for formula in formulas],
        }
        self.module.helper(self.driver)
        reported = [u.states[0] if u == Unit(u.states[:1]) else u for u in equations.outputs]
        return render(
            "numpy/body.py.j2",
            **fields,
            states=listing("STATES = [", map(literal, equations.process.states), indent=0),
            unknowns=listing("UNKNOWNS = [", map(literal, self.unknowns), indent=0),
            reported=listing("OUTPUTS = [", map(literal, reported), indent=0),
            notes=[line for note in equations.notes for line in comment_lines(note)],
            advance=self._advance() if equations.step is None and not self.stacked else None,
            until=self.module.names[UNTIL],
            sparse_by_default=_is_sparse(equations),
            helpers=list(embedding.sources(self.module.helpers).values()),
        )

    def _advance(self) -> str:
        """The integrator that suits the equations."""
        helper, forced = self.module.helper, self.equations.forced()
        if self.equations.chain() and not forced:
            return helper(chains.advance_chain)
        text = helper(integration.advance_small if self.scalar else large.advance_large)
        if forced:
            text = f"{helper(pulses.through_forcing)}({text})"
        return f"{helper(troughs.through_troughs)}({text})" if self.program.followed.marks else text

    def _activity(self) -> list[str]:
        printer, routine = NumpyPrinter(self.module, batch=self.stacked), self.program.activity
        return self._steps(printer, routine, [listing("return (", map(printer, routine.results), ")")])

    @property
    def _plain_jacobian(self) -> bool:
        return self.scalar and not self.program.auxiliaries

    def _place(self, position: int) -> str:
        """The subscript of an unknown in the state vector."""
        return str(position) if self.scalar else f"c.parts[{position}]"

    def _steps(self, printer: NumpyPrinter, routine: Routine, results: list[str]) -> list[str]:
        """Statements that unpack the unknowns that have been read, and then carry out the steps."""
        steps = [assign(*statement) for statement in printer.statements(routine)]
        used = [unknown in self.module.read for unknown in self.unknowns]
        self.module.read -= set(self.unknowns)
        names = self.module.names
        if self.scalar and not printer.batch and any(used):
            targets = [names[y] if read else "_" for y, read in zip(self.unknowns, used, strict=True)]
            left = listing("(", targets, ")", 18) if len(", ".join(targets)) > 68 else ", ".join(targets)
            return [f"{left if len(targets) > 1 else f'({left},)'} = y.tolist()", *steps, *results]
        unpack = []
        for position, unknown in enumerate(self.unknowns):
            if used[position]:
                place, plain = self._place(position), printer.batch or self.equations.space(unknown)
                unpack.append(f"{names[unknown]} = " + (f"y[{place}]" if plain else f"y.item({place})"))
        return [*unpack, *steps, *results]

    def _vector(self, routine: Routine, buffer: str) -> list[str]:
        printer = NumpyPrinter(self.module, batch=self.stacked)
        if len(self.unknowns) == 1 and not self.scalar and not self.stacked:
            results = [returning(printer.full(routine.results[0], self.equations.space(self.unknowns[0])))]
        else:
            fills = [assign(f"dy[{self._place(i)}]", printer(x)) for i, x in enumerate(routine.results)]
            results = [f"dy = {buffer}", *fills, "return dy"]
        return self._steps(printer, routine, results)

    def _outputs(self) -> list[str]:
        printer, routine = NumpyPrinter(self.module, batch=True), self.program.outputs
        values = [printer.full(result, self.equations.space(result)) for result in routine.results]
        return self._steps(printer, routine, [listing("return [", values)])

    def _jacobian(self) -> list[str]:
        printer, routine, size = NumpyPrinter(self.module), self.program.jacobian, len(self.unknowns)
        if not self._plain_jacobian:
            blocks = listing("blocks = [", map(printer, routine.results))
            return self._steps(printer, routine, [blocks, "return c.pattern.jacobian(blocks, dense)"])
        position = {unknown: index for index, unknown in enumerate(self.unknowns)}
        results = [f"matrix_out = np.zeros(({size}, {size}))"]
        for block, value in zip(self.program.blocks, routine.results, strict=True):
            results.append(
                assign(f"matrix_out[{position[block.row]}, {position[block.column]}]", printer(value))
            )
        results.append("return matrix_out if dense else sparse.csr_array(matrix_out)")
        return self._steps(printer, routine, results)

    def _formula(self, name: str, docstring: str, expr: sp.Expr) -> dict[str, Any]:
        """A function of keyword arguments, named as the parameters and network quantities are."""
        symbols = sorted(expr.free_symbols, key=str)
        module = Module(self.equations, Names(self.equations, self.reserved), set(symbols))
        module.helpers = self.module.helpers
        arguments = [f"{module.names[symbol]}: float" for symbol in symbols]
        start = f"def {self.module.names.fresh(name)}("
        text = " ".join(map(str.strip, comment_lines(docstring))).replace("\\", "/").replace('"', "'")
        return {
            "signature": listing(start, ["*", *arguments] if arguments else [], ") -> float:", 0),
            "body": [textwrap.fill(f'"""{text}"""', 84), returning(NumpyPrinter(module, "")(expr))],
        }
