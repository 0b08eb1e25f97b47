"""The columns of an edge list that give weights, or say whether a pair is tied at all."""

from collections.abc import Sequence

import numpy as np

from netepi_sym.errors import InputError
from netepi_sym.networks.graph import Ties, counted
from netepi_sym.networks.io.tables import headers
from netepi_sym.networks.io.tables.cells import Table
from netepi_sym.networks.io.tables.ends import find_column
from netepi_sym.networks.loaded import Reading


class TieValues:
    """Finds and reads those columns. `weight` is the one that the user named, if any."""

    def __init__(self, table: Table, header: Sequence[str] | None, reading: Reading) -> None:
        self._table, self._header, self._reading = table, header, reading
        self._names = list(header or [""] * len(table.columns))
        word = (reading.attribute or "").casefold()
        special = word in {"weight", "count"} and word not in map(str.casefold, self._names)
        self._counting = special and word == "count"
        self.weight = None
        if reading.weight and reading.weight is not True and not special:
            self.weight = find_column(table, header, reading.weight)

    def label(self, column: int) -> str:
        """A column as the user knows it."""
        return repr(self._names[column][:40]) if self._names[column] else f"column {column + 1}"

    def read(
        self, ties: Ties, ends: tuple[int, int], rows: np.ndarray, konect: bool
    ) -> tuple[np.ndarray | None, np.ndarray]:
        """Each row's weight, if weights are wanted, and whether the row is a tie."""
        table, columns, notes = self._table, self._reading.columns or (), self._table.content.notes
        tie = find_column(table, self._header, columns[2]) if len(columns) > 2 else None
        weights, present = None, np.ones(len(table), bool)
        if self._reading.weight:
            weights = self._weights(ends, rows, 2 if konect and len(self._names) > 2 else tie)
        elif not columns and not konect:
            tie = self._tie_column(ties, ends)
        if tie is not None:
            values = table.values(table.columns[tie], self.label(tie), complete=False)
            present = np.nan_to_num(values) != 0
            if absent := np.count_nonzero(rows & ~present):
                notes.append(f"dropped {counted(absent, 'row')} where {self.label(tie)} is 0 or missing")
        return weights, present

    def _numeric(self, ends: tuple[int, int]) -> list[int]:
        """The columns after the nodes, or named ones anywhere, that could be amounts."""
        return [
            i
            for i, (name, column) in enumerate(zip(self._names, self._table.columns, strict=True))
            if i not in ends
            and (
                not (headers.means(name, "time") or headers.means(name, "row name")) if name else i > ends[1]
            )
            and not column.is_empty
            and column.numbers is not None
        ]

    def _weights(self, ends: tuple[int, int], rows: np.ndarray, usual: int | None) -> np.ndarray:
        table, numeric = self._table, self._numeric(ends)
        named = [i for i, name in enumerate(self._names) if i not in ends and headers.means(name, "weight")]
        exact = [i for i in named if self._names[i].casefold() == "weight"]
        found = [i for i in (self.weight, usual) if i is not None][:1] or exact or named or numeric
        timed = min(ends) > 0 or any(headers.means(name, "time") for name in self._names)
        if self._counting or (timed and not found):
            table.content.notes.append("weights count each pair's rows")
            return np.ones(len(table))
        if len(found) != 1:
            options = " or ".join(f"--weight {self._names[i] or i + 1}" for i in found[:6])
            problem = (
                f"several columns of numbers. Give {options}"
                if found
                else "no column of weights. Leave out --weight"
            )
            raise InputError(
                f"{table.content.name} has {problem} (weight=); --weight count counts each pair's rows."
            )
        label = self.label(found[0])
        table.content.notes.append(f"weights from {label}")
        weights = table.values(table.columns[found[0]], f"the weight in {label}", complete=False)
        if (wrong := rows & ~(np.isfinite(weights) & (weights >= 0))).any():
            cell = table.columns[found[0]][int(wrong.argmax())]
            raise table.error(
                wrong.argmax(), f"the weight in {label} is {cell!r}. Give a number of 0 or more."
            )
        return weights

    def _tie_column(self, ties: Ties, ends: tuple[int, int]) -> int | None:
        """The column in which 0 means no tie. A 0 that may mean anything else is the user's to explain."""
        table, size, numeric = self._table, len(ties.nodes), self._numeric(ends)
        zeros = [i for i in numeric if _has_zeros(table.columns[i].numbers)]
        named = [i for i in numeric if headers.means(self._names[i], "weight")]
        if unused := [i for i in named or numeric[:1] if i not in zeros]:
            table.content.notes.append(f"{self.label(unused[0])} is not used (--weight reads weights)")
        if not zeros or (named and not set(named) & set(zeros)):
            return None
        zeros = [i for i in zeros if i in named] or zeros
        every_pair = size > 2 and len(table) in {size * size, size * (size - 1), size * (size - 1) // 2}
        if len(zeros) == 1 and (named or (every_pair and len(numeric) == 1)):
            return zeros[0]
        pair = ",".join(self._names[end] or str(end + 1) for end in ends)
        options = " or ".join(f"--columns {pair},{self._names[i] or i + 1}" for i in zeros[:6])
        raise InputError(
            f"{table.content.name} has rows with 0 in {' and '.join(map(self.label, zeros[:6]))}, "
            "which may mean "
            f"no tie. Name the column that decides: {options} (columns=), or --weight to use its values too. "
            f"If every row is an edge, give --columns {pair}."
        )


def _has_zeros(values: np.ndarray | None) -> bool:
    """Whether a column has a 0, other than at the start of a clock or a row count."""
    if values is None or not (values == 0).any():
        return False
    steps = np.diff(values)
    return not ((steps >= 0).all() and np.count_nonzero(steps) > 1)
