"""Copying helper functions into a generated module, so that it stands alone."""

import ast
import functools
import inspect
import re
from collections.abc import Callable, Iterable
from types import ModuleType

Helper = Callable[..., object]
"""A function or a class whose source a generated module carries."""

_IMPORT = re.compile(r"^((?:from (?!__future__)\S+ )?import )(.+)\n", re.MULTILINE)


def defined_in(*modules: ModuleType) -> list[Helper]:
    """The functions and classes that some modules define, but for the interface of the Constants."""
    members = ((module, x) for module in modules for name, x in vars(module).items() if name != "Constants")
    return [x for module, x in members if getattr(x, "__module__", "") == module.__name__ and callable(x)]


def with_helpers(source: str, helpers: Iterable[Helper], decorator: str = "") -> str:
    """A module followed by the helpers that it names, and by whatever of this package they use in turn.

    A template lists every import that its helpers may need. Those that nothing uses are taken out.
    """
    used = _names(source)
    waiting, carried = [helper for helper in helpers if helper.__name__ in used], {}
    while waiting:
        if (helper := waiting.pop(0)) not in carried:
            carried[helper], names, called = _read(helper)
            used |= names
            waiting.extend(called)

    def pruned(line: re.Match[str]) -> str:
        kept = [entry for entry in line[2].split(", ") if entry.split()[-1] in used]
        return f"{line[1]}{', '.join(kept)}\n" if kept else ""

    return f"\n\n{decorator}".join([_IMPORT.sub(pruned, source), *carried.values()])


@functools.cache
def _read(helper: Helper) -> tuple[str, frozenset[str], tuple[Helper, ...]]:
    """A helper's source, the names in it, and the functions and classes of this package among them."""
    source, scope = inspect.getsource(helper), vars(inspect.getmodule(inspect.unwrap(helper)))
    names = _names(source)
    # A generated module has its own Constants, of which the runtime's is only the interface.
    called = (scope[name] for name in sorted(names & (scope.keys() - {"Constants"})))
    return source, names, tuple(x for x in called if getattr(x, "__module__", "").startswith("netepi_sym."))


def _names(source: str) -> frozenset[str]:
    return frozenset(node.id for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name))
