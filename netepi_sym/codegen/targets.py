"""Exporting: a file's suffix chooses the target."""

import os
from collections.abc import Callable
from pathlib import Path

from netepi_sym import files
from netepi_sym.codegen.display import latex_file
from netepi_sym.codegen.numpy_module import numpy_module
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError, choices

SOLVERS: dict[str, Callable[[Equations, str, tuple[str, ...]], str]] = {".py": numpy_module}
DOCUMENTS: dict[str, Callable[[Equations, str, tuple[str, ...]], str]] = {".tex": latex_file}


def export(
    path: str | os.PathLike[str],
    shown: Equations,
    solved: Callable[[], Equations],
    options: tuple[str, ...] = (),
    *,
    force: bool = False,
) -> Path:
    """Write a document of the equations as `shown`, or a solver of those that `solved` returns."""
    name, suffix = Path(path).name, Path(path).suffix.lower()
    if suffix in DOCUMENTS:
        return files.write(path, DOCUMENTS[suffix](shown, name, options), force=force)
    if suffix in SOLVERS:
        return files.write(path, SOLVERS[suffix](solved(), name, options), force=force)
    raise InputError(
        f"Cannot tell the target from the name {name!r}. {choices(suffix, [*SOLVERS, *DOCUMENTS])}"
    )
