"""The columns of an edge list that give weights, or say whether a pair is tied at all."""

import numpy as np

from netepi_sym.networks.graph import counted
from netepi_sym.networks.io.tables.cells import Table
from netepi_sym.networks.loaded import Reading


def weight_column(table: Table, reading: Reading) -> int | None:
    """The column that the user named for weights. "weight" and "count" need not name one."""
    word = (reading.attribute or "").casefold()
    is_keyword = word in {"weight", "count"} and word not in map(str.casefold, table.names)
    return None if not reading.weight or reading.weight is True or is_keyword else table.find(reading.weight)


def read_weights(
    table: Table, reading: Reading, ends: tuple[int, int], rows: np.ndarray, usual: int | None
) -> np.ndarray:
    """The weight of each row. `rows` marks the edges, and `usual` is the format's own column for it."""
    chosen = weight_column(table, reading)
    named = table.named("weight", (i for i in range(table.width) if i not in ends))
    exact = [i for i in named if table.names[i].casefold() == "weight"]
    found = [i for i in (chosen, usual) if i is not None][:1] or exact or named or _amounts(table, ends)
    timed = min(ends) > 0 or table.named("time", range(table.width))
    if (chosen is None and str(reading.weight).casefold() == "count") or (timed and not found):
        table.note("weights count each pair's rows")
        return np.ones(len(table))
    advice = "(weight=); --weight count counts each pair's rows."
    if not found:
        raise table.content.refusal(f"has no column of weights. Leave out --weight {advice}")
    if len(found) > 1:
        options = " or ".join(f"--weight {table.names[i] or i + 1}" for i in found[:6])
        raise table.content.refusal(f"has several columns of numbers. Give {options} {advice}")
    column, label = table.columns[found[0]], table.label(found[0])
    table.note(f"weights from {label}")
    weights = table.values(column, f"the weight in {label}", complete=False)
    wrong = rows & ~(np.isfinite(weights) & (weights >= 0))
    table.refuse(wrong, lambda row: f"the weight in {label} is {column[row]!r}. Give a number of 0 or more.")
    return weights


def tied_rows(table: Table, tie: int, rows: np.ndarray) -> np.ndarray:
    """Those of the marked rows in which the column `tie` is neither 0 nor missing."""
    present = np.nan_to_num(table.values(table.columns[tie], table.label(tie), complete=False)) != 0
    if absent := np.count_nonzero(rows & ~present):
        table.note(f"dropped {counted(absent, 'row')} where {table.label(tie)} is 0 or missing")
    return rows & present


def tie_column(table: Table, ends: tuple[int, int], size: int) -> int | None:
    """The column in which 0 means that two of the `size` nodes have no tie, if there is one.

    That is plain if the column is called a weight, or if the table lists every pair. A 0 that may mean
    anything else is refused, for the user to explain.
    """
    amounts = _amounts(table, ends)
    named = table.named("weight", amounts)
    if unused := [i for i in named or amounts[:1] if not _has_zeros(table.columns[i].numbers)]:
        table.note(f"{table.label(unused[0])} is not used (--weight reads weights)")
    if not (zeros := [i for i in named or amounts if _has_zeros(table.columns[i].numbers)]):
        return None
    every_pair = size > 2 and len(table) in {size * size, size * (size - 1), size * (size - 1) // 2}
    if len(zeros) == 1 and (named or (every_pair and len(amounts) == 1)):
        return zeros[0]
    pair = ",".join(table.names[end] or str(end + 1) for end in ends)
    options = " or ".join(f"--columns {pair},{table.names[i] or i + 1}" for i in zeros[:6])
    raise table.content.refusal(
        f"has rows with 0 in {' and '.join(map(table.label, zeros[:6]))}, which may mean no tie. "
        f"Name the column that decides: {options} (columns=), or --weight to use its values too. "
        f"If every row is an edge, give --columns {pair}."
    )


def _amounts(table: Table, ends: tuple[int, int]) -> list[int]:
    """The numeric columns that could be amounts: any after the nodes, and named ones before them."""
    others = [i for i in table.filled() if i not in ends and (table.names[i] or i > ends[1])]
    labels = {i for meaning in ("time", "row name") for i in table.named(meaning, others) if table.names[i]}
    return [i for i in others if i not in labels and table.columns[i].numbers is not None]


def _has_zeros(values: np.ndarray | None) -> bool:
    """Whether a column has a 0, other than at the start of a clock or a row count."""
    if values is None or not (values == 0).any():
        return False
    steps = np.diff(values)
    return not ((steps >= 0).all() and np.count_nonzero(steps) > 1)
