"""Routines → fused loops, for the targets that work on one element at a time.

A routine runs in rounds. Each round has its scalar steps and then at most one loop for each space.
A step waits for a later round only if it needs a whole array or a finished sum. An array is kept in
memory only if it is read through a map, is costly and wanted in two rounds, or outlives the routine.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from netepi_sym.codegen.lowering import Program, Routine, lower
from netepi_sym.equations import Builder, Definition, Equations, Gather, Let, Recurrence, Space, Sum
from netepi_sym.equations.functions import Multinomial
from netepi_sym.equations.record import uses

Steps = dict[sp.Symbol, Definition]
Symbols = tuple[sp.Symbol, ...]


class LogMagnitude(sp.Function):
    """log|x|, and a large negative number where x is 0."""


class PowerSign(sp.Function):
    """The sign of x^m for a whole m, taken as 1 unless x < 0 < m."""


@dataclass(frozen=True)
class Loop:
    """Steps to carry out for each element of a space; for no space, once."""

    space: Space | None
    steps: Mapping[sp.Symbol, Definition]


@dataclass(frozen=True)
class Kernel:
    """Loops to run in order.

    Attributes:
        results: the steps whose values go into the output vector, one after another.
        stored: the arrays that the loops write to memory. All others are local to a loop's body.
        given: what the loops read and do not compute.
    """

    loops: tuple[Loop, ...]
    results: Symbols
    stored: Symbols
    given: Symbols


@dataclass(frozen=True)
class Kernels:
    """A Program's routines as loops.

    Attributes:
        equations: describes every symbol that the kernels use.
        named: the kernels setup, rhs, outputs and jacobian, and activity if a rate depends on time.
            The results of setup are the start and then the switching times. Activity reads the end of
            its interval from y[0].
        constants: what setup leaves for the other kernels.
    """

    program: Program
    equations: Equations
    named: dict[str, Kernel]
    constants: Symbols

    def given(self) -> list[sp.Symbol]:
        """All that any kernel reads and does not compute itself."""
        return list(dict.fromkeys(symbol for kernel in self.named.values() for symbol in kernel.given))

    def stored(self) -> list[sp.Symbol]:
        """All that the kernels write to memory, other than their results."""
        written = (symbol for kernel in self.named.values() for symbol in kernel.stored)
        return list(dict.fromkeys([*self.constants, *written]))

    def anchors(self) -> dict[Space, sp.Symbol]:
        """For each space that the kernels use, an input or a table's result that has its length."""
        equations, kernels = self.equations, self.named.values()
        used = [equations.space(s) for kernel in kernels for s in (*kernel.given, *kernel.stored)]
        used += [loop.space for kernel in kernels for loop in kernel.loops]
        return {space: equations.anchor(space) for space in dict.fromkeys(used) if space}

    def needed(self) -> set[sp.Symbol]:
        """All that a solver must read or build: for the kernels, the Jacobian's pattern and the marks."""
        marks = [mark for row in self.program.followed.marks for mark in row]
        return self.equations.reach([*self.given(), *self.program.maps(), *marks, *self.anchors().values()])


def fuse(equations: Equations) -> Kernels:
    """The kernels that solve some equations."""
    program = lower(equations)
    splitter = _Splitter(program.equations)
    equations, kernel = program.equations, splitter.kernel
    unknowns = [equations.space(unknown) for unknown in equations.rates]
    named = {
        "rhs": kernel(program.rhs, unknowns),
        "outputs": kernel(program.outputs, [equations.space(x) for x in equations.outputs.values()]),
        "jacobian": kernel(program.jacobian, [block.space for block in program.blocks]),
    }
    if program.activity.results and equations.step is None:
        named["activity"] = kernel(program.activity, [None] * len(program.activity.results))
    wanted = {symbol for made in named.values() for symbol in made.given}
    constants = tuple(s for s in program.constants.steps if s in wanted)
    start = replace(program.constants, results=(*program.constants.results, *program.switches))
    setup = kernel(start, [*unknowns, *[None] * len(program.switches)], constants)
    return Kernels(program, splitter.builder.finish(), {"setup": setup, **named}, constants)


class _Splitter:
    """Makes steps of a routine's results, and of whatever is better computed before it is gathered."""

    def __init__(self, equations: Equations) -> None:
        self.builder = Builder(equations)
        self._steps: Steps = {}
        self._added: dict[Definition, sp.Symbol] = {}

    def kernel(self, routine: Routine, spaces: Sequence[Space | None], kept: Symbols = ()) -> Kernel:
        """A routine as loops. `spaces` are those of its results, and `kept` are steps that outlive it."""
        self._steps, self._added = {}, {}
        names = tuple(self.builder.temporary("u", space) for space in spaces)
        results = dict(zip(names, map(Let, routine.results), strict=True))
        for symbol, made in {**routine.steps, **results}.items():
            terms = (part for part in sp.preorder_traversal(made.expr) if isinstance(part, Multinomial))
            expr = made.expr.xreplace({term: self._by_logarithms(term) for term in terms})
            self._steps[symbol] = replace(made, expr=self._named(expr) if isinstance(made, Gather) else expr)
        return _Schedule(self._steps, self.builder, names, kept).kernel()

    def _add(self, made: Definition, space: Space | None) -> sp.Symbol:
        if made not in self._added:
            self._added[made] = self.builder.temporary("u", space)
            self._steps[self._added[made]] = made
        return self._added[made]

    def _named(self, expr: sp.Expr) -> sp.Expr:
        return expr if expr.is_Atom else self._add(Let(expr), self.builder.space(expr))

    def _by_logarithms(self, term: sp.Expr) -> sp.Expr:
        """A Multinomial as one exponential, since its coefficient alone would overflow at a hub."""
        parts = list(zip(term.args[1::2], term.args[2::2], strict=True))
        logarithm = sp.Add(*(sp.Max(m, 0, evaluate=False) * self._logarithm(p) for p, m in parts))
        return sp.Mul(sp.exp(term.args[0] + logarithm, evaluate=False), *(PowerSign(*part) for part in parts))

    def _logarithm(self, chance: sp.Expr) -> sp.Expr:
        """A step for log|chance|. A gathered chance has few distinct values, so it is taken at the source."""
        expr = chance
        while named := {s: made.expr for s, made in self._arrays(expr) if isinstance(made, Let)}:
            expr = expr.xreplace(named)
        maps = [made.map if isinstance(made, Gather) else None for _, made in self._arrays(expr)]
        if len(set(maps)) != 1 or maps[0] is None:
            return self._named(LogMagnitude(chance))
        at_source = expr.xreplace({s: made.expr for s, made in self._arrays(expr) if made})
        return self._add(Gather(self._named(LogMagnitude(at_source)), maps[0]), maps[0].source)

    def _arrays(self, expr: sp.Expr) -> list[tuple[sp.Symbol, Definition | None]]:
        return [(s, self._steps.get(s)) for s in expr.free_symbols if self.builder.space(s)]


class _Schedule:
    """Puts each step in the earliest round that has what it needs, or in the loop that uses it."""

    def __init__(self, steps: Steps, builder: Builder, results: Symbols, kept: Symbols) -> None:
        needed = {*results, *kept}
        for symbol, made in reversed(steps.items()):
            if symbol in needed:
                needed |= uses(made) - {made.level} if isinstance(made, Recurrence) else uses(made)
        self._steps = {symbol: made for symbol, made in steps.items() if symbol in needed}
        self._given = tuple(sorted(needed - steps.keys(), key=lambda symbol: symbol.name))
        self._space, self._results = builder.space, results
        whole = {symbol for made in self._steps.values() for symbol in _read_whole(made)}
        totals = {symbol for symbol, made in self._steps.items() if _adds_up(made)}
        self._stored = {s for s in self._steps.keys() & {*whole, *totals, *kept} if self._space(s)}
        self._computed: set[sp.Symbol] = set()

    def kernel(self) -> Kernel:
        rounds = self._rounds()
        wanted: dict[tuple[int, Space | None], list[sp.Symbol]] = {}
        for symbol in self._steps:
            if not self._space(symbol) or symbol in self._stored or symbol in self._results:
                wanted.setdefault((rounds[symbol], self._runs_over(symbol)), []).append(symbol)
        order = sorted(wanted, key=lambda place: (place[0], place[1] is not None))
        loops = tuple(self._loop(place[1], wanted[place]) for place in order)
        return Kernel(loops, self._results, tuple(s for s in self._steps if s in self._stored), self._given)

    def _runs_over(self, symbol: sp.Symbol) -> Space | None:
        match self._steps[symbol]:
            case Sum(over=over):
                return over
            case Recurrence(source=source):
                return source.source
        return self._space(symbol)

    def _rounds(self) -> dict[sp.Symbol, int]:
        """The round of each step. Results wait for their space's last round, so one loop writes them all."""
        rounds: dict[sp.Symbol, int] = {}
        for symbol, made in self._steps.items():
            whole = _read_whole(made)
            waits = (
                rounds[used] + bool(_adds_up(self._steps[used]) or (used in whole and self._space(used)))
                for used in uses(made) & rounds.keys()
            )
            rounds[symbol] = max(waits, default=0)
        last = {self._runs_over(symbol): rounds[symbol] for symbol in sorted(rounds, key=rounds.__getitem__)}
        return rounds | {result: last[self._space(result)] for result in self._results}

    def _loop(self, space: Space | None, wanted: Iterable[sp.Symbol]) -> Loop:
        """The wanted steps, with the arrays that they read and that are not in memory."""
        members = set(wanted)
        waiting = list(members) if space else []
        while waiting:
            for used in uses(self._steps[waiting.pop()]) & self._steps.keys() - members - self._stored:
                if used in self._computed and not _is_cheap(self._steps[used]):
                    self._stored.add(used)
                elif self._space(used):
                    members.add(used)
                    waiting.append(used)
        self._computed |= {symbol for symbol in members if self._space(symbol)}
        return Loop(space, {symbol: made for symbol, made in self._steps.items() if symbol in members})


def _adds_up(made: Definition) -> bool:
    return isinstance(made, Sum | Recurrence)


def _read_whole(made: Definition) -> set[sp.Symbol]:
    return made.expr.free_symbols if isinstance(made, Gather | Recurrence) else set()


def _is_cheap(made: Definition) -> bool:
    """Whether computing a step again costs less than storing and loading it."""
    plain = (made.expr.is_Add or made.expr.is_Mul) and all(x.is_Atom or (-x).is_Atom for x in made.expr.args)
    return isinstance(made, Let) and (made.expr.is_Atom or (plain and len(made.expr.args) <= 3))
