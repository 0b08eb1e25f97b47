"""Equality of results, which hold arrays."""

from collections.abc import Mapping

import numpy as np


class ByValue:
    """A result that equals another of its type with exactly the same content. NaN equals NaN."""

    def _content(self) -> object:
        """What is compared: any nesting of mappings, lists, tuples, arrays and plain values."""
        return vars(self)

    def __eq__(self, other: object) -> bool:
        if isinstance(self, Mapping) and isinstance(other, dict):
            return _same(dict(self), other)
        if not isinstance(other, ByValue) or type(other) is not type(self):
            return NotImplemented
        return self is other or _same(self._content(), other._content())

    def __hash__(self) -> int:
        return hash(type(self))


def _same(first: object, second: object) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        left, right = np.asarray(first), np.asarray(second)
        return np.array_equal(left, right, equal_nan={left.dtype.kind, right.dtype.kind} <= {"f", "c"})
    if isinstance(first, Mapping) and isinstance(second, Mapping) and not isinstance(first, ByValue):
        return first.keys() == second.keys() and all(_same(first[key], second[key]) for key in first)
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    return bool(first == second or (first != first and second != second))
