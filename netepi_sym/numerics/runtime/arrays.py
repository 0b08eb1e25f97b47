"""Array operations that NumPy does not have as one call."""

import numpy as np


def reciprocal(x: np.ndarray) -> np.ndarray:
    """1/x, and 0 where x is 0."""
    return 1.0 / np.where(np.abs(x) > 1e-100, x, np.inf)


def per_count(x: np.ndarray, noise: float = 0.0) -> np.ndarray:
    """1/x, and 0 where the count x is empty or rounding has left it negative."""
    if type(x) is np.ndarray and not noise and x.size and x.item(x.argmin()) > 1e-100:
        return np.reciprocal(x, dtype=float)
    return 1.0 / np.where(x > 1e-100, x + noise if noise else x, np.inf)


def at_least(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """1 where left >= right, otherwise 0. Rounding does not break a tie, as in 7 >= 0.07*100."""
    return 1.0 * (left >= right - 1e-13 * abs(right))


def multinomial(log_ways: np.ndarray, *parts: np.ndarray) -> np.ndarray:
    """exp(log_ways)·p1^m1·p2^m2·… for parts p1, m1, p2, m2, …, without overflow at hubs."""
    total, flips = log_ways, 0
    for chance, share in zip(parts[::2], parts[1::2], strict=True):
        share = np.maximum(share, 0)
        # An empty state must give exactly 0, or it would seed an outbreak. Infinity would spoil 0^0.
        total = total + share * np.where(chance == 0, -1e30, np.log(np.abs(chance) + (chance == 0)))
        if np.any(chance < 0):
            flips = flips + share * (chance < 0)
    return np.exp(total) * (1 - 2 * (flips % 2))


def recur(
    start: np.ndarray, weight: np.ndarray, source: np.ndarray, target: np.ndarray, level: np.ndarray
) -> np.ndarray:
    """From `start`, add weight·z[source] into z[target], a level at a time."""
    z = start + np.zeros((1, *np.shape(weight)[1:]))
    ends = [*(np.flatnonzero(level[1:] != level[:-1]) + 1).tolist(), level.size]
    for begin, end in zip([0, *ends], ends, strict=False):
        np.add.at(z, target[begin:end], weight[begin:end] * z[source[begin:end]])
    return z
