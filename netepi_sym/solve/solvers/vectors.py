"""A network's arrays and tables, packed as the kernels expect them."""

import functools
import itertools
from collections.abc import Iterable, Mapping

import numpy as np
import sympy as sp

from netepi_sym.codegen.backends.numba_module import Layout
from netepi_sym.equations import Equations, Map, Space
from netepi_sym.numerics.native import sparsity
from netepi_sym.numerics.native.linear import Pattern
from netepi_sym.numerics.runtime.troughs import Blocks
from netepi_sym.rules.evaluation import evaluator
from netepi_sym.solve.values import Values


class Vectors:
    """`data` and `index` for one network. They are never written to, so threads share them."""

    def __init__(self, equations: Equations, layout: Layout, values: Values) -> None:
        self._layout = layout
        self._unknowns = {unknown: equations.space(unknown) for unknown in equations.rates}
        arrays = {symbol: values[symbol.name] for symbol in layout.inputs}
        for table in layout.tables:
            arguments = [arrays[x] if isinstance(x, sp.Symbol) else x for x in table.arguments]
            arrays.update(zip(table.results, table.function(*arguments), strict=True))
        lengths = {space: len(arrays[symbol]) for space, symbol in layout.spaces.items()}
        self._sizes: dict[Space | None, int] = {None: 1}
        self._sizes.update(lengths.items())
        self._maps = {symbol: arrays[symbol] for symbol in layout.maps}
        self.data = np.concatenate([[], *(arrays[symbol] for symbol in layout.data)], dtype=float)
        index = [list(lengths.values()), *(arrays[symbol] for symbol in layout.index)]
        ends = [0, *itertools.accumulate(self._sizes[space] for space in self._unknowns.values())]
        self.groups: list[int] = []
        for group in layout.fragile:
            self.groups += [1 + 2 * len(group), *(end for i in group for end in ends[i : i + 2])]
        self.size = self.length(self._unknowns.values())
        self.blocks, records = self._blocks(arrays), np.empty(0)
        if self.blocks:
            members = np.where(self.blocks.counted, self.blocks.members, ~self.blocks.members)
            records = np.insert(members, self.blocks.starts, self.blocks.lengths + 1)
        self.first_block = sum(map(len, index))
        self.index = np.concatenate([*index, records, self.groups], dtype=np.int64, casting="unsafe")

    def _blocks(self, arrays: Mapping[sp.Symbol, np.ndarray]) -> Blocks | None:
        """The unknowns that are followed through troughs."""
        followed, named = self._layout.followed, {symbol.name: array for symbol, array in arrays.items()}
        if not followed.marks:
            return None
        sizes = [self._sizes[space] for space in self._unknowns.values()]
        marks = [
            np.hstack(
                [np.broadcast_to(evaluator(mark)(named), n) for mark, n in zip(row, sizes, strict=True)]
            )
            for row in followed.marks
        ]
        return Blocks(marks, self._entries() if followed.in_parts else None, followed.rescalable)

    def length(self, spaces: Iterable[Space | None]) -> int:
        """The total length of some arrays and scalars."""
        return sum(self._sizes[space] for space in spaces)

    @property
    def sums(self) -> int:
        """The length of the sums that the Jacobian keeps as unknowns of their own."""
        return self.length(self._layout.auxiliaries.values())

    @functools.cached_property
    def pattern(self) -> Pattern:
        """Where the Jacobian's entries go."""
        # With blocks, a last entry for each unknown takes its trend in a deep trough.
        diagonal = np.arange(self.size if self.blocks else 0)
        rows, columns = (np.append(places, diagonal) for places in self._entries())
        return sparsity.analyse(rows, columns, self.size, self.size + self.sums)

    def _entries(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and the column of each entry of the Jacobian."""
        spaces = {**self._unknowns, **self._layout.auxiliaries}
        starts = itertools.accumulate((self._sizes[space] for space in spaces.values()), initial=0)
        first = dict(zip(spaces, starts, strict=False))

        def places(symbol: sp.Symbol, over: Space | None, path: Iterable[Map]) -> np.ndarray:
            found = np.arange(self._sizes[over])
            for through in path:
                found = self._maps[through.symbol][found]
            return first[symbol] + found * (spaces[symbol] is not None)

        blocks, none = self._layout.blocks, np.empty(0, np.int64)
        rows = np.concatenate([none, *(places(b.row, b.space, [b.into] if b.into else []) for b in blocks)])
        columns = np.concatenate([none, *(places(b.column, b.space, b.path) for b in blocks)])
        return rows, columns
