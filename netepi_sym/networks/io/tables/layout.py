"""The first lines of a table → its separator, its header and where its data start."""

import collections
import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

from netepi_sym.networks.graph import counted
from netepi_sym.networks.io.content import Content
from netepi_sym.networks.io.tables import headers
from netepi_sym.networks.io.tables.cells import Table
from netepi_sym.networks.io.tables.column import are_numbers, number
from netepi_sym.networks.io.tables.rows import PLAIN, Dialect, Row, blocks, texts
from netepi_sym.networks.loaded import Reading

_SAMPLE = 200
"""The number of rows that are examined."""
_MOST_TITLES = 20
_HASHTAG = re.compile(r"(?m)^(?:#?[^\s#,;|][^,;\t|\n]*[,;\t|] ?|#?[^\s#,;|]+ )#\w")


def find_table(content: Content, reading: Reading, form: str | None) -> Table:
    """The table in a text. Titles, blank rows and comments are passed over, and the notes say so."""
    content, dialect, comments = find_dialect(content)
    lines, rows = zip(*first_rows(content, dialect), strict=True)
    # The later rows count most, as titles come first.
    width = _commonest([len(row) for row in rows[-max(len(rows) // 2, 3) :]])
    start = 0
    while start < min(len(rows) - 1, _MOST_TITLES) and _is_title(rows[start], rows[start + 1 :], width):
        start += 1
    if start:
        content.notes.append(f"skipped {counted(start, 'title row')} ({' '.join(rows[0]).strip()[:30]!r})")
    header: Row = []
    if _is_header(rows[start], rows[start + 1 :], reading):
        header, start = rows[start], start + 1
        if len(header) == width - 1 and _has_row_names(header, rows[start:]):
            header = ["", *header]
        width = max(width, len(_filled(header)))
        header = [*header, *[""] * width][:width]
    elif comments and reading.header is None:
        # SNAP's files name their columns in the last comment.
        named = [name.strip() for name in comments[-1].lstrip("#%/ \t").split(dialect.separator)]
        header = named if len(named) == width and _is_known(named) else []
    if start == len(rows):
        raise content.refusal("has a header and no data. Add an edge on each line, such as a,b.")
    body = content.after(lines[start - 1]) if start else content
    _note_comments(body, dialect)
    cells = [cell for cell in rows[start] if cell]
    is_vector = start == len(rows) - 1 and not header and are_numbers(cells)
    if is_vector and (form == "degree-sequence" or (form is None and len(cells) > 3)):
        # A degree sequence on one line is read as a column.
        table = Table(replace(body, data="\n".join(cells).encode()), 1, sample=[rows[start]])
        table.lines[:] = body.first_line
        return table
    return Table(body, width, dialect, header, comments, list(rows[start:]))


def first_rows(content: Content, dialect: Dialect) -> list[tuple[int, Row]]:
    """The sample of rows from which the layout is guessed, each with its line number."""
    head, cells = list[tuple[int, Row]](), 0
    for block in blocks(content, dialect):
        content.enforce("columns", block.counts.max(), "has a row of {} cells")
        for position, line in enumerate(block.lines.tolist()):
            head.append((line, block.row(position)))
            if len(head) == _SAMPLE or (cells := cells + block.counts[position]) > 1_000_000:
                return head
    if not head:
        raise content.refusal("has no data. Give a file with an edge on each line, such as a,b.")
    return head


def find_dialect(content: Content) -> tuple[Content, Dialect, list[str]]:
    """The text without Excel's "sep=" line, its dialect, and the comments above its first row."""
    hint = re.match(rb'"?sep=([,;|\t])"?[,;\t]*\n', content.data)
    content = content.part(hint.end()) if hint else content
    # Where nodes are hashtags, a # starts a comment only if no name follows it.
    tagged = _HASHTAG.search(next(texts(content), "")[:100_000])
    marks = ("# ", "#\t", "##", "%", "//") if tagged else PLAIN.comments
    comments: list[str] = []
    lines: list[str] = []
    for line in (line.strip() for text in texts(content) for line in text.split("\n") if line):
        if line.startswith(marks):
            comments += [line] * (not lines and len(comments) < _SAMPLE)
        elif bare := re.sub(r'"[^"]*"', "q", line[:10_000]).partition(" # ")[0].rstrip(",;|\t "):
            lines.append(bare)
        if len(lines) == _SAMPLE:
            break
    return content, Dialect(hint[1].decode() if hint else _separator(lines), marks), comments


def _note_comments(body: Content, dialect: Dialect) -> None:
    """Report a comment among the rows that has no space after its mark, and so may be a name."""
    marks = b"|".join(re.escape(mark.encode()) for mark in dialect.comments)
    first = dialect.separator and re.match(rb"#\w", body.data)
    if found := first or re.search(rb"\n(?:%s)\w" % marks, body.data):
        line = body.line_at(found.end())
        body.notes.append(f"skipped comments such as line {line} (quote a name that starts so)")


def _separator(lines: list[str]) -> str | None:
    """The mark that divides the lines most evenly, or None for blank space."""
    later = lines[len(lines) // 2 :]
    words = [line.split() for line in later]
    even = len({len(row) for row in words}) == 1 and len(words[0]) > 1
    if even and not any(mark in word for row in words for word in row[:2] for mark in ",;|"):
        numeric = all(are_numbers(row[2:]) for row in words)
        tabs = {line.count("\t") for line in later}
        spaced_numbers = any(" " in line for line in later) and all(map(are_numbers, words))
        if (numeric and tabs == {0}) or spaced_numbers or len(tabs) > 1:
            return None
    scores = {}
    for mark in "\t;,|":
        counts = [line.count(mark) for line in lines]
        if later and sum(mark in line for line in later) >= len(later) / 2:
            scores[mark] = counts.count(_commonest([count for count in counts if count]))
    return max(scores, key=scores.__getitem__, default=None)


def _commonest(values: list[int]) -> int:
    return collections.Counter(reversed(values)).most_common(1)[0][0]


def _filled(row: Row) -> Row:
    """A row without the blank cells at its end."""
    return row[: max((i + 1 for i, cell in enumerate(row) if cell), default=0)]


def _is_known(row: Row) -> bool:
    """Whether a row has the usual column names of an edge list or of a table of degrees."""
    return headers.ends(row) is not None or (len(row) < 4 and any(headers.means(x, "degree") for x in row))


def _is_like_data(row: Row, below: Sequence[Row]) -> bool:
    """Whether at least half of the cells are numbers, or occur again."""
    seen = {cell for other in below if other != row for cell in other}
    cells = [cell for cell in row if cell]
    return 2 * sum(cell in seen or number(cell) is not None for cell in cells) >= len(cells)


def _is_title(row: Row, below: Sequence[Row], width: int) -> bool:
    """Whether a row is a title: neither data nor the header of the `width` columns below it."""
    if _is_known(row) and len(row) >= width - 1 and not _is_known(below[0]):
        return False
    if any(_names_columns(other, below[i + 1 :]) for i, other in enumerate(below[:_MOST_TITLES])):
        return not _is_like_data(row[:1], below) and row not in below
    if _is_like_data(row, below):
        return False
    if sum(map(bool, row)) == 1 and width > 1:
        # R heads a vector with "","x".
        return row != ["", "x"]
    if len(row) == width - 1 and _has_row_names(row, below):
        return False
    if not len(_filled(row)) <= width <= len(row):
        return True
    return _tops_numbers(below[0], below[1:]) or _labels_matrix(below[0], below[1:])


def _names_columns(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row has the usual names of an edge's ends, and they are not just names of nodes."""
    if (pair := headers.ends(row)) is None:
        return False
    stems = {cell.rstrip("0123456789") for other in below if other != row for cell in other}
    return not any(row[end].rstrip("0123456789") in stems for end in pair)


def _has_row_names(header: Row, below: Sequence[Row]) -> bool:
    """Whether a header is one cell short because the rows have names, as R writes them."""
    names = [row[0] for row in below]
    counting = names == [str(i + 1) for i in range(len(names))]
    square = len(below) == min(len(header), _SAMPLE - 1) or names[:1] == header[:1]
    placeholders = all(headers.means(name, "placeholder") for name in header)
    usual = _is_known(header) or placeholders or (counting and len(names) > 5)
    return len(set(names)) == len(names) and (usual or (square and len(header) > 2))


def _tops_numbers(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row of words stands over a column of numbers."""
    if _is_like_data(row, below):
        return False
    columns = itertools.zip_longest(*(other for other in below if other != row), fillvalue="")
    return any(
        number(name) is None and any(cells) and are_numbers(cells)
        for name, cells in zip(row, columns, strict=False)
    )


def _labels_matrix(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row lists the names that start the rows below it, or numbers a square block."""
    names, row = [other[0] for other in below], _filled(row)
    for labels in (row[1:], row):
        plain = len(labels) < 4 and number(row[0]) is not None and row[0] != ""
        whole = len(names) == len(labels) or len(names) > _SAMPLE - _MOST_TITLES
        fits = bool(below) and len(below[0]) > len(labels) > 1
        if fits and whole and not plain and len(set(names)) == len(names) and set(names) <= set(labels):
            return True
    counts = len(row) > 3 and any(row == [str(first + i) for i in range(len(row))] for first in (0, 1))
    tall = len(below) >= min(len(row), _SAMPLE - _MOST_TITLES)
    return counts and tall and (len(below) == len(row) or len(row) > 20)


def _is_header(row: Row, below: Sequence[Row], reading: Reading) -> bool:
    """Whether a row names the columns. The user's word decides first, and the row's own words last."""
    if reading.header is not None:
        return reading.header
    asked = [name for name in (*(reading.columns or ()), reading.weight) if isinstance(name, str)]
    if any(name in row and not name.isdigit() for name in asked):
        return True
    if _names_columns(row, below) or _tops_numbers(row, below) or _labels_matrix(row, below):
        return True
    if not row[0] and below and below[0][0] and len(set(row)) == len(row) > 2:
        return True
    if _is_like_data(row, below):
        return False
    stems = {cell.rstrip("0123456789") for other in below for cell in other}
    wordy = all(headers.means(cell, "word") or headers.means(cell, "placeholder") for cell in _filled(row))
    return wordy and not any(cell.rstrip("0123456789") in stems for cell in row)
