"""Copying helper functions into a generated module, so that it stands alone."""

import ast
import functools
import inspect
from collections.abc import Callable, Iterable

Helper = Callable[..., object]
"""A function or a class whose source a generated module carries."""

_IMPORTS = (
    {
        "contextlib": "import contextlib",
        "itertools": "import itertools",
        "math": "import math",
        "re": "import re",
        "sys": "import sys",
        "threading": "import threading",
        "warnings": "import warnings",
        "Callable": "from collections.abc import Callable",
        "Iterator": "from collections.abc import Iterator",
        "Mapping": "from collections.abc import Mapping",
        "Sequence": "from collections.abc import Sequence",
        "cached_property": "from functools import cached_property",
        "Any": "from typing import Any",
        "NamedTuple": "from typing import NamedTuple",
        "Protocol": "from typing import Protocol",
    },
    {
        "np": "import numpy as np",
        "ArrayLike": "from numpy.typing import ArrayLike",
        "integrate": "from scipy import integrate",
        "sparse": "from scipy import sparse",
        "special": "from scipy import special",
    },
)
IMPORTED = {name for section in _IMPORTS for name in section}


@functools.cache
def _source(helper: Helper) -> tuple[str, tuple[Helper, ...]]:
    source = inspect.getsource(helper)
    scope = vars(inspect.getmodule(inspect.unwrap(helper)))
    # A generated module has its own Constants, of which the runtime's is only the interface.
    called = (scope[name] for name in sorted(_names(source) & scope.keys() - {"Constants"}))
    return source, tuple(x for x in called if getattr(x, "__module__", "").startswith("netepi_sym."))


def _names(source: str) -> set[str]:
    return {node.id for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name)}


def sources(helpers: Iterable[Helper]) -> dict[str, str]:
    """By name, the source of some functions and classes, and of those of ours that they use."""
    found: dict[str, str] = {}
    waiting = list(helpers)
    while waiting:
        helper = waiting.pop(0)
        if helper.__name__ not in found:
            found[helper.__name__], called = _source(helper)
            waiting.extend(called)
    return found


def imports(source: str) -> str:
    """The import lines that a module's body needs, merged and in order."""
    used = _names(source)
    sections = []
    for section in _IMPORTS:
        merged: dict[str, list[str]] = {}
        for name, line in section.items():
            if name in used:
                start, _, imported = line.rpartition("import ")
                merged.setdefault(start or name, []).append(imported if start else line)
        sections.append(
            [f"{key}import {', '.join(x)}" if key.startswith("from") else x[0] for key, x in merged.items()]
        )
    return "\n\n".join("\n".join(lines) for lines in sections if lines)
