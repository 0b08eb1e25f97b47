"""The driver, which calls the compiler's stages in order.

    text ─▶ Process ─▶ hierarchy ─▶ closed equations ─▶ equations for solving ─▶ Model
     read_process   derive       close          for_solving            compile_model

Each stage looks in the disk cache before it works. Only compiling for Numba writes there, since
that is the one case in which the cache saves seconds.
"""

import os
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from netepi_sym import closures, families, files
from netepi_sym.analysis import reduction
from netepi_sym.arguments import ProcessLike
from netepi_sym.equations import Equations
from netepi_sym.equations.passes.rewrite import node_counts
from netepi_sym.equations.storage import Stage, keep, recall
from netepi_sym.rules import Process
from netepi_sym.rules.spelling import looks_like_rules
from netepi_sym.solve import Model


class Derived(NamedTuple):
    """A hierarchy as the cache knows it, with the options of its family, such as the motifs' order."""

    stage: Stage[families.Hierarchy]
    options: Mapping[str, object]


class Closed(NamedTuple):
    """Closed equations, the command-line flags of their family's options, and the stages behind them."""

    equations: Equations
    flags: tuple[str, ...]
    stages: tuple[Stage, ...]


def read_process(source: ProcessLike) -> Process:
    """The process that some rules text, a built-in name or a file describes."""
    if isinstance(source, Process):
        return source
    is_text = isinstance(source, str) and looks_like_rules(source)
    return Process(str(source)) if is_text else Process.load(source)


def derive(process: Process, family: str, **options: object) -> Derived:
    """The equations of the counts that a family tracks, in which some larger counts are still open."""
    given = {name: value for name, value in options.items() if value is not None}
    stage = recall(process, ("derive", family, given), lambda: families.derive(process, family, None, given))
    return Derived(stage, given)


def close(derived: Derived, closure: closures.Source = None) -> Closed:
    """Replace each open count by a closure's formula, or by the family's own."""
    origin, hierarchy = derived.stage, derived.stage.result
    flags = tuple(word for name, value in derived.options.items() for word in (f"--{name}", str(value)))
    # The family's own closure costs nothing, and a function has no text by which to know it again.
    if closure is None or callable(closure):
        return Closed(closures.close(hierarchy, closure), flags, (origin,))
    recipe = ("close", origin.name, _content(closure))
    stage = recall(hierarchy.equations.process, recipe, lambda: closures.close(hierarchy, closure))
    return Closed(stage.result, flags, (origin, stage))


def for_solving(equations: Equations) -> Equations:
    """The fewest equations that give the node counts accurately."""
    return reduction.for_solving(equations, node_counts(equations))


def compile_model(equations: Equations, backend: str = "numpy", stages: Iterable[Stage] = ()) -> Model:
    """Generate and load a solver. The model reduces the equations anew for any finer result."""
    model = Model(equations, reduction.for_solving, backend)
    if backend == "numba":
        keep(stages)
    return model


def _content(closure: closures.Source) -> object:
    """What a closure says, read without parsing it. A file counts by its text and not only by its name."""
    if isinstance(closure, closures.Closure):
        return closure.text, closure.origin, closure.generic
    if isinstance(closure, str | os.PathLike) and closure not in closures.builtin_closures():
        return repr(closure), files.is_file(closure) and files.read_text(closure)
    return repr(closure)
