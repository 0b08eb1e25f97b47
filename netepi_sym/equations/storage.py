"""Derived records in the disk cache, so that a compiled model is loaded without deriving it again."""

import io
import os
import pickle
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

import sympy as sp

from netepi_sym import cache
from netepi_sym.rules import Process

Result = TypeVar("Result")


@dataclass(frozen=True)
class Stage(Generic[Result]):
    """The result of one stage of the compiler, the name of its entry, and whether it came from there."""

    result: Result
    name: str
    kept: bool


def recall(process: Process, recipe: object, compute: Callable[[], Result]) -> Stage[Result]:
    """What a recipe makes of a process: from the cache, or else computed and not yet kept."""
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NETEPI_MAX_"))
    name = cache.key(process.text, recipe, settings, sp.__version__)
    if (entry := cache.read(name)) is None:
        return Stage(compute(), name, False)
    return Stage(_Unpickler(entry, process).load(), name, True)


def keep(stages: Iterable[Stage]) -> None:
    """Put results in the cache."""
    for stage in stages:
        if not stage.kept:
            _Pickler(stream := io.BytesIO()).dump(stage.result)
            cache.write(stage.name, stream.getvalue())


def remember(process: Process, recipe: object, compute: Callable[[], Result]) -> Result:
    """Recall a result and keep it."""
    stage = recall(process, recipe, compute)
    keep([stage])
    return stage.result


class _Pickler(pickle.Pickler):
    """Leaves out the process, and keeps SymPy from rearranging expressions when they are read."""

    def persistent_id(self, part: object) -> str | None:
        return "process" if isinstance(part, Process) else None

    def reducer_override(self, part: sp.Basic) -> tuple:
        if isinstance(part, sp.Add | sp.Mul | sp.Pow | sp.Function | sp.Min | sp.Max):
            return _as_written, (part.func, part.args)
        return NotImplemented


class _Unpickler(pickle.Unpickler):
    def __init__(self, entry: bytes, process: Process) -> None:
        super().__init__(io.BytesIO(entry))
        self._process = process

    def persistent_load(self, _: object) -> Process:
        return self._process


def _as_written(head: type[sp.Expr], arguments: tuple[sp.Expr, ...]) -> sp.Expr:
    return head(*arguments, evaluate=False)
