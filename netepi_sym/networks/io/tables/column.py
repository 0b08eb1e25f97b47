"""A column of cells, held as arrays of bytes so that millions need no Python objects."""

import collections
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", ".", "-", "?"})
_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}


def number(cell: str) -> float | None:
    """A cell's numeric value. It is NaN for a mark such as NA, and None for text."""
    word = cell.lower()
    if word in MISSING:
        return math.nan
    try:
        return None if "_" in cell else float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return _TRUTH.get(word)


def are_numbers(cells: Iterable[str]) -> bool:
    """Whether no cell is text."""
    return None not in map(number, cells)


def spans(cells: Sequence[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cells as one buffer of UTF-8, with each one's start and length."""
    buffer = np.frombuffer("\0".join([*cells, ""]).encode(), np.uint8)
    stops = np.flatnonzero(buffer == 0)
    lengths = np.diff(stops, prepend=-1) - 1
    return buffer, stops - lengths, lengths


class Column:
    """The cells of one column, in blocks that are each a NumPy array of byte strings of one width."""

    def __init__(self) -> None:
        self.blocks: list[np.ndarray] = []

    def extend(self, buffer: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> None:
        """Add cells that are spans of a buffer."""
        if not starts.size:
            return
        width = max(1, int(lengths.max()))
        if width > 32 + 4 * lengths.mean():
            # One long cell must not widen thousands of others.
            for half in (slice(starts.size // 2), slice(starts.size // 2, None)):
                self.extend(buffer, starts[half], lengths[half])
            return
        if (overhang := int(starts.max()) + width - buffer.size) > 0:
            offset = int(starts.min())
            buffer, starts = np.concatenate([buffer[offset:], np.zeros(overhang, np.uint8)]), starts - offset
        letters = sliding_window_view(buffer, width)[starts]
        letters *= np.arange(width) < lengths[:, None]
        self.blocks.append(letters.view(f"S{width}").ravel())

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(map(bytes.decode, block.tolist()) for block in self.blocks)

    def __getitem__(self, row: int) -> str:
        return next(itertools.islice(self, row, None))

    def has(self, text: str) -> bool:
        """Whether any cell contains some text."""
        return any(text.encode() in block.tobytes() for block in self.blocks)

    @property
    def is_empty(self) -> bool:
        """Whether every cell is blank."""
        return not any(block.view(np.uint8).any() for block in self.blocks)

    def keys(self) -> np.ndarray:
        """A 64-bit hash of each cell."""
        return np.concatenate([np.empty(0, np.uint64), *map(_keys, self.blocks)])

    def parse(self) -> np.ndarray | None:
        """The values, with NaN for missing ones. None if any cell is text."""
        parts = [np.empty(0)]
        for block in self.blocks:
            if (values := _parse(block)) is None:
                return None
            parts.append(values)
        return np.concatenate(parts)

    @functools.cached_property
    def numbers(self) -> np.ndarray | None:
        """The result of `parse`, which is kept."""
        return self.parse()

    @functools.cached_property
    def is_whole(self) -> bool:
        """Whether every cell is a whole number."""
        return self.numbers is not None and bool((self.numbers == np.floor(self.numbers)).all())


def _parse(block: np.ndarray) -> np.ndarray | None:
    """A block's values by the fastest way that reads them: as plain digits, by NumPy, or cell by cell."""
    letters = block.view(np.uint8).reshape(block.size, -1)
    digits = letters - np.uint8(ord("0"))
    # A float holds every whole number of up to 15 digits exactly.
    if block.itemsize < 16 and letters[:, 0].all() and ((digits < 10) | (letters == 0)).all():
        values = np.zeros(block.size)
        for place in digits.T:
            values = np.where(place < 10, 10 * values + place, values)
        return values
    try:
        return None if (letters == ord("_")).any() else block.astype(float)
    except ValueError:
        if number(block[0].decode()) is None:
            return None
        cells = block.tolist()
        known = {cell: number(cell.decode()) for cell in set(cells)}
        return None if None in known.values() else np.array([known[cell] for cell in cells])


def _keys(block: np.ndarray) -> np.ndarray:
    """A hash of eight bytes at a time. Padding adds nothing to it, so a block's width does not matter."""
    count = -(-block.itemsize // 8)
    words = block.astype(f"S{8 * count}").view(np.uint64).reshape(block.size, count)
    words *= (2 * np.arange(count, dtype=np.uint64) + 1) * np.uint64(0x9E3779B97F4A7C15)
    words ^= words >> np.uint64(32)
    words *= np.uint64(0xBF58476D1CE4E5B9)
    return words.sum(axis=1, dtype=np.uint64)


def factorise(columns: Sequence[Column]) -> tuple[list[str], np.ndarray]:
    """The distinct cells in order of appearance, and the position among them of every cell in turn."""
    blocks = [block for column in columns for block in column.blocks]
    if blocks and max(block.itemsize for block in blocks) <= 64:
        codes, firsts = _groups(np.concatenate([column.keys() for column in columns]))
        cuts = np.cumsum([block.size for block in blocks])[:-1]
        names = np.concatenate([x[new] for x, new in zip(blocks, np.split(firsts, cuts), strict=True)])
        if all((names[part] == x).all() for x, part in zip(blocks, np.split(codes, cuts), strict=True)):
            return list(map(bytes.decode, names.tolist())), codes
    # A dictionary is slower, but it takes very long names, and two that share a hash.
    positions = collections.defaultdict[str, int](itertools.count().__next__)
    codes = np.fromiter(map(positions.__getitem__, itertools.chain(*columns)), np.int32)
    return list(positions), codes


def _groups(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each key, its rank by first appearance, and whether this is that appearance."""
    order = np.argsort(keys)
    keys = keys[order]
    starts = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))
    earliest = np.minimum.reduceat(order, starts)
    firsts, codes = np.zeros(keys.size, bool), np.empty(keys.size, np.int32)
    firsts[earliest] = True
    ranks = np.cumsum(firsts, dtype=np.int32)[earliest] - 1
    codes[order] = np.repeat(ranks, np.diff(starts, append=keys.size))
    return codes, firsts
