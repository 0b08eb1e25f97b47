"""Exporting: a file's suffix chooses the target."""

import os
from collections.abc import Callable
from pathlib import Path

from netepi_sym.codegen.backends.c_module import c_module
from netepi_sym.codegen.backends.matlab import matlab_function
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError, choices

SOLVERS: dict[str, Callable[[Equations, str, tuple[str, ...]], str]] = {
    ".c": c_module,
    ".m": matlab_function,
}
"""Each takes the equations to solve, the file's name, and the options that would write it again."""
PYTHON, SBML, LATEX = ".py", ".xml", ".tex"
"""These take more: closed forms to carry, numbers, or symbols."""


def target_of(path: str | os.PathLike[str]) -> str:
    """The suffix of a file that can be exported."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f'Cannot export to {path!r}. Give a file name, such as "model.py".')
    suffix, known = Path(path).suffix.lower(), [PYTHON, *SOLVERS, SBML, LATEX]
    if suffix not in known:
        raise InputError(
            f"Cannot tell the target from the name {Path(path).name!r}. {choices(suffix, known)}"
        )
    return suffix
