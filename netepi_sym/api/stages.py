"""Deriving and closing by way of the disk cache. Only compiling for Numba writes to it."""

import os
from collections.abc import Mapping
from typing import Any

from netepi_sym import closures, families, files
from netepi_sym.equations import Equations
from netepi_sym.equations.storage import Stage, recall
from netepi_sym.rules import Process


def derived(process: Process, family: str, options: Mapping[str, Any]) -> Stage[families.Hierarchy]:
    """The hierarchy of a process in a family."""
    return recall(
        process, ("derive", family, options), lambda: families.derive(process, family, options=options)
    )


def closed(
    origin: Stage[families.Hierarchy], closure: closures.Source
) -> tuple[Equations, tuple[Stage[Any], ...]]:
    """Closed equations, and the stages that led to them. A function is applied every time."""
    record = origin.result
    if closure is None or callable(closure):
        return closures.close(record, closure), (origin,)
    recipe = ("close", origin.name, _content(closure))
    stage = recall(record.equations.process, recipe, lambda: closures.close(record, closure))
    return stage.result, (origin, stage)


def _content(closure: Any) -> object:
    """What a closure says, read without parsing it."""
    if isinstance(closure, closures.Closure):
        return closure.text, closure.origin, closure.generic
    named = isinstance(closure, str | os.PathLike) and closure not in closures.builtin_closures()
    return repr(closure), named and files.is_file(closure) and files.read_text(closure)
