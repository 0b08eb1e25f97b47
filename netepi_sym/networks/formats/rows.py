"""Text → rows of cells, a block at a time so that memory stays near the file's size."""

import csv
import itertools
import operator
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from netepi_sym import limits
from netepi_sym.networks.formats.content import Content

Row = list[str]
_BLOCK_BYTES = 1 << 16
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


def blocks(content: Content, dialect: Dialect) -> Iterator[tuple[list[Row], np.ndarray]]:
    """The rows that are neither blank nor comments, with their line numbers. Cells are not trimmed."""
    number = content.first_line
    limits.enforce("edges", content.data.count(b"\n"), f"{content.name} has {{}} lines")
    for text in texts(content):
        lines = _without_comments(text, dialect).removesuffix("\n").split("\n")
        numbers = np.arange(number, number + len(lines))
        number += len(lines)
        if '"' in text:
            rows, numbers = _quoted(content, lines, numbers, dialect.separator)
        else:
            rows = list(map(str.split, lines, itertools.repeat(dialect.separator)))
        if not (all(rows) and all(map(str.strip, map(operator.itemgetter(0), rows)))):
            filled = list(map(bool, map(str.strip, map("".join, rows))))
            rows, numbers = list(itertools.compress(rows, filled)), numbers[filled]
        if rows:
            yield rows, numbers


def numbered(content: Content, dialect: Dialect) -> Iterator[tuple[int, Row]]:
    """Each row with its line number, trimmed."""
    for rows, numbers in blocks(content, dialect):
        for number, row in zip(numbers.tolist(), rows, strict=True):
            yield number, list(map(str.strip, row))


def texts(content: Content) -> Iterator[str]:
    """The text in blocks of whole lines, which do not end inside a quoted cell."""
    data, start = content.data, 0
    while start < len(data):
        stop = _line_end(content, start + _BLOCK_BYTES)
        for _ in range(_BLOCK_LINES - data.count(b"\n", start, stop)):
            if stop - start < _BLOCK_BYTES * _BLOCK_LINES:
                stop = _line_end(content, stop)
        if data.count(b'"', start, stop) % 2 and (closing := data.find(b'"', stop, stop + _BLOCK_BYTES)) >= 0:
            stop = _line_end(content, closing)
        yield data[start:stop].decode()
        start = stop


def _line_end(content: Content, offset: int) -> int:
    stop = content.data.find(b"\n", offset) + 1 or len(content.data)
    length = stop - content.data.rfind(b"\n", 0, offset) - 1
    limits.enforce("line_bytes", length, f"{content.name} has a line of {{}} bytes")
    return stop


def _without_comments(text: str, dialect: Dialect) -> str:
    if not any(mark in text for mark in dialect.comments):
        return text
    starts = "|".join(map(re.escape, dialect.comments))
    text = re.sub(rf"(?m)^[ \t]*(?:{starts}).*\n?", "\n", text)
    # In a delimited file, "Room # 4" is a name, but "1,2 # checked" ends in a comment.
    if dialect.separator:
        return re.sub(rf'(?m)(\d)[ \t]+# [^"\n{dialect.separator}\d][^"\n{dialect.separator}]*$', r"\1", text)
    return _TRAILING_COMMENT.sub("", text)


def _quoted(
    content: Content, lines: list[str], numbers: np.ndarray, separator: str | None
) -> tuple[list[Row], np.ndarray]:
    if separator is None:
        lines = [line.replace("\t", " ").strip() for line in lines]
    try:
        rows = list(csv.reader(lines, delimiter=separator or " ", skipinitialspace=True, strict=True))
        if len(rows) == len(lines):
            return rows, numbers
    except csv.Error:
        pass
    # The slow way, for cells that span lines and for spaces after a closing quote.
    padding = re.compile(rf'" +(?={re.escape(separator or chr(10))}|$)')
    reader = csv.reader(
        (padding.sub('"', line) + "\n" for line in lines),
        delimiter=separator or " ",
        skipinitialspace=True,
        strict=True,
    )
    rows, starts = [], [0]
    try:
        for row in reader:
            rows.append(row)
            starts.append(reader.line_num)
    except csv.Error:
        message = 'the quotes do not match. Close each quoted cell, and write "" for a quote inside one.'
        raise content.error(numbers[starts[-1]], message) from None
    return rows, numbers[starts[:-1]]
