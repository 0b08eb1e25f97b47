"""Interval arithmetic: each function maps (lowest, highest) of its arguments to bounds on its value."""

import math

from netepi_sym.numerics.runtime.arrays import at_least
from netepi_sym.numerics.runtime.scalars import exp, inverse, log, power

Range = tuple[float, float]


def point(x: float) -> Range:
    """The range of something that does not vary."""
    return float(x), float(x)


def range_add(a: Range, b: Range) -> Range:
    return a[0] + b[0], a[1] + b[1]


def range_scale(a: Range, factor: float) -> Range:
    if factor == 0:
        return 0.0, 0.0
    first, second = (a[0] * factor if a[0] != 0 else 0.0), (a[1] * factor if a[1] != 0 else 0.0)
    return (first, second) if factor > 0 else (second, first)


def range_multiply(a: Range, b: Range) -> Range:
    first, second = range_scale(a, b[0]), range_scale(a, b[1])
    return min(first[0], second[0]), max(first[1], second[1])


def range_inverse(a: Range) -> Range:
    if a[0] >= 0 or a[1] < 0:
        return inverse(a[1]), inverse(a[0])
    return -math.inf, math.inf


def range_abs(a: Range) -> Range:
    return max(0.0, a[0], -a[1]), max(-a[0], a[1])


def range_power(a: Range, exponent: float) -> Range:
    size = abs(exponent)
    if size % 2 == 0:
        a = range_abs(a)
    elif size % 2 != 1:
        a = max(a[0], 0.0), a[1]
    raised = power(a[0], size), power(a[1], size)
    return raised if exponent >= 0 else range_inverse(raised)


def range_exp(a: Range) -> Range:
    return exp(a[0]), exp(a[1])


def range_log(a: Range) -> Range:
    return log(max(a[0], 0.0)), log(a[1])


def range_tanh(a: Range) -> Range:
    return math.tanh(a[0]), math.tanh(a[1])


def range_cos(a: Range) -> Range:
    width = a[1] - a[0]
    if not width < 2 * math.pi:
        return -1.0, 1.0
    first, last = math.cos(a[0]), math.cos(a[1])
    to_trough, to_crest = (math.pi - a[0]) % (2 * math.pi), -a[0] % (2 * math.pi)
    return -1.0 if to_trough <= width else min(first, last), 1.0 if to_crest <= width else max(first, last)


def range_sin(a: Range) -> Range:
    return range_cos((a[0] - math.pi / 2, a[1] - math.pi / 2))


def range_min(a: Range, b: Range) -> Range:
    return min(a[0], b[0]), min(a[1], b[1])


def range_max(a: Range, b: Range) -> Range:
    return max(a[0], b[0]), max(a[1], b[1])


def range_at_least(a: Range, b: Range) -> Range:
    return 1.0 if b[1] < math.inf and at_least(a[0], b[1]) else 0.0, (
        1.0 if b[0] == -math.inf or at_least(a[1], b[0]) else 0.0
    )
