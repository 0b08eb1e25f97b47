"""The exceptions that a user can cause, and helpers for their messages."""

import contextlib
import difflib
import importlib
import threading
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator
from types import ModuleType

from netepi_sym.terminal import in_latin, printable

# The warning filters belong to the process. Threads that overlapped would restore each other's.
_FILTERS = threading.RLock()


class NetepiError(Exception):
    """Base of every error that a user can cause."""

    def __str__(self) -> str:
        return printable(Exception.__str__(self))


class InputError(NetepiError, ValueError):
    """Rules, a closure, a network or a value that cannot be used as given."""


class MissingResultError(InputError, KeyError):
    """A result was asked for an entry, such as a state, that it does not have."""

    __str__ = InputError.__str__


class NotApplicableError(NetepiError):
    """A method whose assumptions fail for this process or network, or that has no closed form."""


class LimitError(NetepiError):
    """Work that is past a stated limit."""


class SolveError(NetepiError):
    """A numerical method that did not reach an answer."""


class NetepiWarning(UserWarning):
    """A result that stands, with a caveat."""


@contextlib.contextmanager
def collected_caveats() -> Iterator[list[str]]:
    """The texts of this thread's NetepiWarnings, which are not shown. Other warnings are shown as usual."""
    texts: list[str] = []
    thread = threading.get_ident()
    with _FILTERS, warnings.catch_warnings():
        show: Callable[..., None] = warnings.showwarning

        def collect(message: Warning | str, *details: object, **named: object) -> None:
            if isinstance(message, NetepiWarning) and threading.get_ident() == thread:
                texts.append(str(message))
            else:
                show(message, *details, **named)

        warnings.showwarning = collect  # type: ignore[assignment]
        warnings.simplefilter("always", NetepiWarning)
        yield texts


def near(name: object, known: Iterable[str], cutoff: float = 0.6) -> list[str]:
    """The known names that are most like a name. Case does not count, and τ is as good as tau."""
    spelt = [(option, _spelt_out(option)) for option in known]
    close = difflib.get_close_matches(_spelt_out(str(name)), [plain for _, plain in spelt], cutoff=cutoff)
    close = close[:1] if close[:1] == [_spelt_out(str(name))] else close
    return [option for match in dict.fromkeys(close) for option, plain in spelt if plain == match]


def _spelt_out(name: str) -> str:
    return "".join(map(in_latin, unicodedata.normalize("NFKC", name[:100]).casefold()))


def choices(name: object, known: Iterable[str]) -> str:
    """The sentence that follows "unknown name": its near matches, and what there is."""
    known = list(known)
    alike = near(name, known)
    guess = f"Did you mean {' or '.join(alike)}? " if alike else ""
    listed = ", ".join(known[:30]) + (", …" if len(known) > 30 else "")
    return f"{guess}Choose from: {listed}." if known else "There are none."


def check_choice(noun: str, name: object, known: Iterable[str]) -> None:
    """Refuse a name that is not among the known ones. The `noun` says what it names, such as "state"."""
    if name not in (known := list(known)):
        raise InputError(f"There is no {noun} {name!r}. {choices(name, known)}")


def optional(module: str, extra: str) -> ModuleType:
    """Import a module that belongs to an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise NetepiError(
            f"This needs {module.split('.')[0]}, which is not installed. "
            f'In the netepi_sym checkout, run: pip install ".[{extra}]"'
        ) from error
