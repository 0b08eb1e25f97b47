"""The exceptions that a user can cause, and helpers for their messages."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class NetepiError(Exception):
    """Base of every error that a user can cause."""


class InputError(NetepiError, ValueError):
    """Rules, a closure, a network or a value that cannot be used as given."""


class NotApplicableError(NetepiError):
    """A method whose assumptions fail for this process or network, or that has no closed form."""


class LimitError(NetepiError):
    """Work that is past a stated limit."""


class SolveError(NetepiError):
    """A numerical method that did not reach an answer."""


class NetepiWarning(UserWarning):
    """A result that stands, with a caveat."""


def choices(name: object, known: Iterable[str]) -> str:
    """The sentence that follows "unknown name": its near matches, and what there is."""
    known = list(known)
    folded = str(name).casefold()
    close = difflib.get_close_matches(folded, [option.casefold() for option in known], cutoff=0.6)
    near = [option for match in dict.fromkeys(close) for option in known if option.casefold() == match]
    guess = f"Did you mean {' or '.join(near)}? " if near else ""
    listed = ", ".join(known[:30]) + (", …" if len(known) > 30 else "")
    return f"{guess}Choose from: {listed}." if known else "There are none."


def optional(module: str, extra: str) -> ModuleType:
    """Import a module that belongs to an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise NetepiError(
            f"This needs {module.split('.')[0]}, which is not installed. "
            f'In the netepi_sym checkout, run: pip install ".[{extra}]"'
        ) from error
