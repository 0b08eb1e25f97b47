"""Arithmetic on single numbers that gives inf or nan where Python would raise, as compiled code does."""

import math


def inverse(x: float) -> float:
    """1/x."""
    return 1.0 / x if x != 0 else math.inf


def exp(x: float) -> float:
    """e to the power x."""
    return math.inf if x > 709.78 else math.exp(x)


def log(x: float) -> float:
    """The natural logarithm."""
    if x > 0:
        return math.log(x)
    return -math.inf if x == 0 else math.nan


def sqrt(x: float) -> float:
    """The square root."""
    return math.sqrt(x) if x >= 0 else math.nan


def sin(x: float) -> float:
    """The sine."""
    return math.sin(x) if abs(x) < math.inf else math.nan


def cos(x: float) -> float:
    """The cosine."""
    return math.cos(x) if abs(x) < math.inf else math.nan


def power(base: float, exponent: float) -> float:
    """base to the power exponent."""
    if base < 0 and exponent % 1 != 0:
        return math.nan
    if abs(exponent) * (abs(base) + inverse(abs(base))) > 700 and exponent * log(abs(base)) > 709.78:
        return -math.inf if base < 0 and exponent % 2 == 1 else math.inf
    return math.pow(base, exponent)


def valid(rate: float) -> float:
    """A rate as it is, 0 if only rounding has made it negative, and otherwise nan."""
    if rate >= 0:
        return rate
    return 0.0 if rate > -1e-10 else math.nan
