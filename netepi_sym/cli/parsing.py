"""Readers of the text that options are given.

Each takes `place`, the words that a message uses for where the text stood, such as "--set tau".
"""

import csv
import math
from collections.abc import Callable, Hashable, Sequence

from netepi_sym.errors import InputError

Reader = Callable[[str, str], object]


def number(place: str, text: str) -> float:
    """A decimal, a fraction such as 1/7, or a percentage."""
    top, slash, bottom = text.replace("−", "-").removesuffix("%").partition("/")
    try:
        value = float(top) / (float(bottom) if slash else 1) / (100 if text.endswith("%") else 1)
    except (ValueError, ArithmeticError):
        value = math.nan
    if math.isfinite(value):
        return value
    habit = "Repeat the option for each name. " if "=" in text else "Decimals take a point. " * ("," in text)
    raise InputError(f"{place}: {text!r} is not a finite number. {habit}Write it like 0.25, 1/4 or 2.5e-1.")


def span(place: str, text: str) -> tuple[float, ...]:
    """The two ends of LOW:HIGH."""
    if text.count(":") != 1:
        raise InputError(f"{place}={text}: expected two ends, as in {place}=0.1:20.")
    return tuple(number(place, end) for end in text.split(":"))


def grid(place: str, text: str) -> object:
    """The values of A,B,C or of FIRST:LAST:COUNT, which are evenly spaced, or in even ratios with :log."""
    import numpy as np

    if ":" not in text:
        return [number(place, part.strip()) for part in text.split(",")]
    parts = [part.strip() for part in text.split(":")]
    count = int(parts[2]) if parts[2:] and parts[2].isdecimal() else 0
    if parts[3:] not in ([], ["log"]) or not 0 < count <= 10**8:
        advice = "Write FIRST:LAST:COUNT, as in 0.1:1:10 or 0.01:1:21:log."
        raise InputError(f"{place}: cannot read {text!r}. {advice}")
    first, last = (number(place, part) for part in parts[:2])
    if parts[3:] and not (first > 0 and last > 0):
        raise InputError(f"{place}: a logarithmic range needs both ends above 0.")
    return (np.geomspace if parts[3:] else np.linspace)(first, last, count)


def flow(place: str, text: str) -> tuple[str, str]:
    """The two states of "E -> I"."""
    from netepi_sym.arguments import read_arrow

    if (arrow := read_arrow(text)) is None:
        raise InputError(f'{place} {text}: expected two states and an arrow, in quotes, as in "S -> I".')
    return arrow


def nodes(text: str, known: Sequence[Hashable]) -> list[Hashable]:
    """One node, or several with commas between their names and quotes round any that has a comma."""
    by_text = {str(node): node for node in known}
    row = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))
    return [by_text.get(name.strip(), name.strip()) for name in ([text] if text in by_text else row)]
