"""Text → rows of cells, a block at a time so that memory stays near the file's size."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from netepi_sym.networks.io.content import Content
from netepi_sym.networks.io.tables.column import spans

Row = list[str]
_BLOCK_BYTES = 1 << 18
_BLOCK_LINES = 256
_TRAILING_COMMENT = re.compile(r'[ \t][#%](?: [^"\n]*)?$', re.MULTILINE)


@dataclass(frozen=True)
class Dialect:
    """How lines divide into cells.

    Attributes:
        separator: None for any run of spaces and tabs.
        comments: what a comment line starts with.
    """

    separator: str | None = None
    comments: tuple[str, ...] = ("#", "%", "//")


PLAIN = Dialect()


@dataclass(frozen=True, eq=False)
class Block:
    """Some consecutive rows, whose trimmed cells are spans of one buffer of bytes.

    Row i has `counts[i]` cells, of which the first is cell number `firsts[i]`, and is on line `lines[i]`.
    """

    buffer: np.ndarray
    starts: np.ndarray
    lengths: np.ndarray
    firsts: np.ndarray
    counts: np.ndarray
    lines: np.ndarray

    def row(self, position: int) -> Row:
        """One row's cells."""
        cells = slice(self.firsts[position], self.firsts[position] + self.counts[position])
        places = zip(self.starts[cells].tolist(), self.lengths[cells].tolist(), strict=True)
        return [str(self.buffer.data[start : start + length], "utf-8") for start, length in places]


def blocks(content: Content, dialect: Dialect) -> Iterator[Block]:
    """The rows that are neither blank nor comments."""
    line = content.first_line
    for text in texts(content):
        text = _without_comments(text if text.endswith("\n") else text + "\n", dialect)
        buffer = np.frombuffer(text.encode(), np.uint8)
        if found := _split(buffer, dialect.separator):
            starts, lengths, lines = found
        else:
            buffer, starts, lengths, lines = _split_with_csv(content, line, text, dialect.separator)
        firsts = np.flatnonzero(np.diff(lines, prepend=-1))
        if lengths.any():
            filled, counts = np.add.reduceat(lengths, firsts) > 0, np.diff(firsts, append=lines.size)
            yield Block(buffer, starts, lengths, firsts[filled], counts[filled], line + lines[firsts[filled]])
        line += text.count("\n")


def numbered(content: Content, dialect: Dialect = PLAIN) -> Iterator[tuple[int, Row]]:
    """Each row with its line number."""
    for block in blocks(content, dialect):
        for position, line in enumerate(block.lines.tolist()):
            yield line, block.row(position)


def texts(content: Content) -> Iterator[str]:
    """The text in blocks of whole lines, which do not end inside a quoted cell."""
    data, start = content.data, 0
    while start < len(data):
        stop = _line_end(content, start + _BLOCK_BYTES)
        # Each block costs some time for every column, so a wide table gets longer blocks.
        for _ in range(_BLOCK_LINES - data.count(b"\n", start, stop)):
            if stop - start < 32 * _BLOCK_BYTES:
                stop = _line_end(content, stop)
        if data.count(b'"', start, stop) % 2 and (closing := data.find(b'"', stop, stop + _BLOCK_BYTES)) >= 0:
            stop = _line_end(content, closing)
        yield data[start:stop].decode()
        start = stop


def _line_end(content: Content, offset: int) -> int:
    stop = content.data.find(b"\n", offset) + 1 or len(content.data)
    length = stop - content.data.rfind(b"\n", 0, offset) - 1
    content.enforce("line_bytes", length, "has a line of {} bytes")
    return stop


def _without_comments(text: str, dialect: Dialect) -> str:
    """The text with its comments blanked, so that every line keeps its number."""
    if not any(mark in text for mark in dialect.comments):
        return text
    starts = "|".join(map(re.escape, dialect.comments))
    text = re.sub(rf"(?m)^[ \t]*(?:{starts}).*\n?", "\n", text)
    # In a delimited file, "Room # 4" is a name, but "1,2 # checked" ends in a comment.
    if dialect.separator:
        return re.sub(rf'(?m)(\d)[ \t]+# [^"\n{dialect.separator}\d][^"\n{dialect.separator}]*$', r"\1", text)
    return _TRAILING_COMMENT.sub("", text)


def _split(buffer: np.ndarray, separator: str | None) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Split text into cells with array operations, and give each cell's start, length and line.

    The result is None if any quote does more than enclose a cell on one line. That needs the csv module.
    """
    newlines, quotes, blank = buffer == ord("\n"), buffer == ord('"'), buffer <= ord(" ")
    breaks = newlines | (buffer == ord(separator)) if separator else blank
    if quoted := np.count_nonzero(quotes):
        inside = np.logical_xor.accumulate(quotes)
        if (inside & newlines).any():
            return None
        breaks = breaks & ~inside
    stops = np.flatnonzero(breaks)
    starts, ends_line = np.concatenate([[0], stops[:-1] + 1]), newlines[stops]
    lines = np.cumsum(ends_line) - ends_line
    if separator is None:
        starts, stops, lines = (values[stops > starts] for values in (starts, stops, lines))
    starts, stops = _trimmed(blank, starts, stops)
    if quoted:
        enclosed = (stops - starts > 1) & quotes[starts] & quotes[stops - 1]
        if 2 * np.count_nonzero(enclosed) != quoted:
            return None
        starts, stops = _trimmed(blank, starts + enclosed, stops - enclosed)
    return starts, stops - starts, lines


def _trimmed(blank: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Spans without the blank bytes at their ends."""
    padded = np.flatnonzero((stops > starts) & (blank[starts] | blank[stops - 1]))
    if padded.size:
        solid = np.concatenate([[-1], np.flatnonzero(~blank), [blank.size]])
        starts[padded] = np.minimum(solid[np.searchsorted(solid, starts[padded])], stops[padded])
        stops[padded] = np.maximum(solid[np.searchsorted(solid, stops[padded]) - 1] + 1, starts[padded])
    return starts, stops


def _split_with_csv(content: Content, line: int, text: str, separator: str | None) -> tuple[np.ndarray, ...]:
    """Split any text, slowly: a new buffer, and what `_split` gives. The text starts at line `line`."""
    if separator is None:
        rows = [row.replace("\t", " ").strip() for row in text.split("\n")]
    else:
        rows = re.sub(rf'(?m)" +(?=[{separator}]|$)', '"', text).split("\n")
    reader = csv.reader(
        (row + "\n" for row in rows), delimiter=separator or " ", skipinitialspace=True, strict=True
    )
    cells, lines, start = list[str](), list[int](), 0
    try:
        for row in reader:
            cells += map(str.strip, row)
            lines += [start] * len(row)
            start = reader.line_num
    except csv.Error:
        message = 'the quotes do not match. Close each quoted cell, and write "" for a quote inside one.'
        raise content.error(line + start, message) from None
    return *spans(cells), np.array(lines, np.intp)
