"""Warnings about a solution that was computed as asked, but should not be trusted."""

import warnings
from collections.abc import Mapping

import numpy as np

from netepi_sym.errors import NetepiWarning


def warn_of_negative_counts(counts: Mapping[str, np.ndarray], rtol: float, atol: float | None) -> None:
    """A count that falls further below 0 than the tolerances explain shows that the closure has failed."""
    for state, series in counts.items():
        if (lowest := series.item(series.argmin())) >= 0:
            continue
        size = sum(other.item(0) for other in counts.values())
        if lowest < -max(1e-3, 10 * rtol) * size - 10 * (atol or 0):
            message = f"[{state}] falls to {lowest:.3g}: the closure does not hold here."
            warnings.warn(f"{message} Use another closure or family.", NetepiWarning, stacklevel=3)
            return
