"""Reading the values and the start that a generated module is given."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any


def needed(values: Mapping[str, Any], name: str) -> Any:
    """A value that has no default."""
    if name not in values:
        raise ValueError(f"{name} has no value. Add it to values.")
    return values[name]


def check_names(values: Mapping[str, Any], known: set[str]) -> None:
    """Warn of a value that nothing reads: it may be a misspelling that leaves a default in force."""
    if unknown := sorted(map(str, values.keys() - known)):
        names = ", ".join(sorted(known))
        warnings.warn(f"{', '.join(unknown)} is not used. The names are {names}.", stacklevel=3)


def start_fractions(states: Sequence[str], initial: Mapping[str, float] | None) -> list[float]:
    """Each state's share at the start. What is left over goes to the first state."""
    given = initial or {}
    for state, share in given.items():
        if state not in states:
            raise ValueError(f"The start names {state!r}, but the states are {', '.join(states)}.")
        if not 0 <= share <= 1:
            raise ValueError(f"The start gives {state} the fraction {share}. Give one from 0 to 1.")
    shares = [float(given.get(state, 0)) for state in states]
    total = math.fsum(shares)
    if total > 1 + 1e-9:
        raise ValueError(f"The starting fractions add up to {total:.10g}. Keep their sum within 1.")
    return [max(0.0, 1 - math.fsum(shares[1:])), *shares[1:]]
