"""Exporting: a file's suffix chooses the target."""

import os
from collections.abc import Callable

from netepi_sym import files
from netepi_sym.codegen.backends.c_module import c_module
from netepi_sym.codegen.backends.matlab import matlab_function
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError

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
    return files.suffix_of(path, [PYTHON, *SOLVERS, SBML, LATEX], "target")
