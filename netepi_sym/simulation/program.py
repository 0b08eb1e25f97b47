"""A process's generated simulator, and the two ways to run it. Both draw the same random numbers."""

import functools
import itertools
import types
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from netepi_sym.codegen.backends import simulator
from netepi_sym.equations import Builder
from netepi_sym.errors import optional
from netepi_sym.numerics import jit
from netepi_sym.rules import Process
from netepi_sym.rules.evaluation import evaluator
from netepi_sym.solve.solvers.numpy_solver import loaded
from netepi_sym.solve.values import Binder

Kernel = Callable[..., tuple[int, float]]

_COMPILED: dict[str, Kernel] = {}


class Program(NamedTuple):
    """Source text for each back end. It is all that another process needs."""

    interpreted: str
    compiled: str

    @property
    def is_loaded(self) -> bool:
        """Whether this process has the machine code at hand."""
        return self.compiled in _COMPILED

    def run(self, backend: str, rng: np.random.Generator, *arguments: object) -> tuple[int, float]:
        """Call the generated `simulate`."""
        if backend != "numba":
            return _interpreted(self.interpreted)(_buffered(rng), *map(_viewed, arguments))
        if not self.is_loaded:
            signature = tuple(map(optional("numba", "fast").typeof, (rng, *arguments)))
            _COMPILED[self.compiled] = jit.compiled(jit.load(self.compiled).simulate, signature)
        return _COMPILED[self.compiled](rng, *arguments)


@functools.lru_cache(maxsize=64)
def _interpreted(source: str) -> Kernel:
    return loaded(source, "generated simulator").simulate


def _buffered(rng: np.random.Generator) -> types.SimpleNamespace:
    """The generator's uniform numbers, drawn in bulk because single calls are slow."""
    numbers = itertools.chain.from_iterable(rng.random(1024).tolist() for _ in itertools.count())
    return types.SimpleNamespace(random=numbers.__next__)


def _viewed(argument: object) -> object:
    """Arrays as memory views, whose items Python reads several times as fast."""
    if isinstance(argument, np.ndarray):
        return argument.data
    if isinstance(argument, tuple) and hasattr(argument, "_make"):
        return argument._make(map(_viewed, argument))
    return argument


class Simulator:
    """The generated simulator of a process, which serves every network and all values of the parameters."""

    def __init__(self, process: Process) -> None:
        equations = Builder.start(process, "individual").finish()
        self.binder = Binder(equations)
        self.counted = simulator.counted_states(process)
        self.program = Program(*(simulator.simulator_module(equations, compiled=x) for x in (False, True)))
        self._arguments = [symbol.name for symbol in simulator.arguments(process)]
        self._coefficients = [evaluator(value) for value in simulator.channels(process).values()]

    def arguments(self, values: Mapping[str, float]) -> tuple[tuple[float, ...], bool]:
        """The parameters as the generated code takes them, and whether it may simulate by contacts.

        It may if every rate is a sum of what a node does alone and what each neighbour does to it.
        """
        scope = {name: np.float64(values[name]) for name in self._arguments}
        with np.errstate(all="ignore"):
            by_contact = bool(self._coefficients) and all(value(scope) >= 0 for value in self._coefficients)
        return tuple(map(float, scope.values())), by_contact


def simulator_for(process: Process) -> Simulator:
    """A process's simulator, generated once for each text."""
    return _simulator(process.text)


@functools.lru_cache(maxsize=64)
def _simulator(text: str) -> Simulator:
    return Simulator(Process(text))
