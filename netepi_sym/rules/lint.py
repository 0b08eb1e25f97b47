"""Rules that parse, but probably do not say what was meant."""

import collections
import re
import warnings
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import lark

from netepi_sym.errors import InputError, NetepiWarning, near
from netepi_sym.rules.syntax import Line

_CONSTANTS = {"e": "exp(1)", "π": "pi"}


def check_case(rules: Sequence[tuple[Line, Any]], states: Sequence[str]) -> None:
    """Undeclared states that differ only in case: an error if one is used just once, else a warning."""
    uses = collections.defaultdict[str, list[tuple[Line, lark.Token]]](list)
    for line, tree in rules:
        counts = tree.scan_values(lambda token: token.type == "COUNT")
        for token in (*tree.children[:-1], *counts):
            uses[token.strip("[]").strip()].append((line, token))
    for position, state in enumerate(states):
        for other in (x for x in states[:position] if x.casefold() == state.casefold()):
            rare, usual = sorted((state, other), key=lambda name: len(uses[name]))
            line, token = uses[rare][0]
            error = line.error(
                token,
                f"{rare} and {usual} differ only in case. Write {usual}, or if they are two states, "
                f"add the line: states {' '.join(states)}",
            )
            if len(uses[rare]) == 1:
                raise error
            warnings.warn(str(error), NetepiWarning, stacklevel=4)


def _meant_count(name: str, states: Iterable[str]) -> str | None:
    """The state whose neighbours a parameter such as I, kI or k_I may have been meant to count."""
    return next((state for state in states if re.fullmatch(f"(k_?)?{state}", name)), None)


def missing_values(names: Sequence[str], states: Collection[str]) -> InputError:
    """The error for parameters that have no value, with what their names may have been meant to say."""
    hints = [
        f" For neighbours in state {x}, write k[{x}], not {name}."
        for name in names
        if (x := _meant_count(name, states))
    ]
    hints += [f" For the constant, write {_CONSTANTS[name]}." for name in names if name in _CONSTANTS]
    return InputError(
        f"No value for {', '.join(names)}. Give it with --set {names[0]}=… (params=), "
        f"or as a default in the rules.{''.join(hints)}"
    )


def warn_of_names(
    origin: str, unset: Collection[str], unused: Iterable[str], uncounted: Collection[str]
) -> None:
    """Warn of parameters without defaults that look like a count, or like a default that nothing uses."""
    found = [
        f"{name} is read as a parameter. For the number of neighbours in state {state}, write k[{state}]."
        for name in unset
        if (state := _meant_count(name, uncounted))
    ]
    found += [
        f"{name} has a default, but no rate uses it. Did you mean {alike[0]}?"
        for name in list(unused)[:20]
        if (alike := near(name, unset, cutoff=0.8))
    ]
    for message in found:
        warnings.warn(f"{origin}: {message}", NetepiWarning, stacklevel=3)
