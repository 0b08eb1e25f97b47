"""Equations and findings as the blocks of a document."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import sympy as sp

from netepi_sym.analysis.findings.finding import Finding
from netepi_sym.analysis.findings.wording import Writer
from netepi_sym.equations import Equations
from netepi_sym.printing import display
from netepi_sym.printing.identifiers import comment_lines
from netepi_sym.printing.symbol_choice import user_notation
from netepi_sym.printing.typesetting import Row, Typesetter
from netepi_sym.report.blocks import Block, Formulas, Heading, Listing, Paragraph
from netepi_sym.report.transition_diagram import transition_diagram

MOST_ROWS = 60
# The width in points of a displayed formula, and of one that stands beside its label.
_WIDTH, _BESIDE_LABEL = 460.0, 330.0


class BlockWriter:
    """Writes the parts of a document about one process, with the user's symbols."""

    def __init__(self, equations: Equations, symbols: Mapping[str, str] | None, *, for_tex: bool) -> None:
        self._equations, self._notation = equations, user_notation(equations, symbols, for_tex=for_tex)

    def process(self) -> Iterator[Block]:
        """The transition diagram and the rules."""
        process = self._equations.process
        diagram, long = transition_diagram(process, Typesetter(self._equations, self._notation))
        yield diagram
        yield from self._rows([], long)
        yield Listing(comment_lines(process.text))

    def system(self, equations: Equations, opaque: Collection[sp.Symbol] = ()) -> Iterator[Block]:
        """Differential equations, with what they name."""
        yield from self._rows(*Typesetter(equations, self._notation).rows(opaque))
        yield from (Paragraph(note, aside=True) for note in display.notes_for(equations, opaque))

    def closure(self, symbols: Sequence[sp.Symbol]) -> Iterator[Block]:
        """The formulas that replace some open counts."""
        yield from self._rows(*Typesetter(self._equations, self._notation).definitions(symbols))

    def laws(self, equations: Equations) -> Iterator[Block]:
        """The conservation laws that are the identities of some equations."""
        write, laws = Typesetter(equations, self._notation).formula, equations.identities
        yield from self._rows([Row("", f"{write(law.left)} = {write(law.right)}") for law in laws], [])

    def finding(self, finding: Finding) -> Iterator[Block]:
        """A result under its heading, and then its parts."""
        writer = Writer(finding.equations or self._equations, self._notation)
        yield Heading(finding.heading)
        for label, value in finding.entries.items():
            label = label[:1].upper() + label[1:]
            if isinstance(value, str | bool) or value is None:
                yield Paragraph(writer.inline(value), label=label)
                continue
            yield Formulas([("", lines) for lines in writer.formulas(value, _BESIDE_LABEL)], label)
        yield from (Paragraph(remark, aside=True) for remark in finding.remarks)
        for part in finding.parts:
            yield from self.finding(part)

    def _rows(self, rows: Sequence[Row], where: Sequence[Row]) -> Iterator[Block]:
        for some, lead in ((rows, ""), (where, "where")):
            if some and lead:
                yield Paragraph(lead)
            if some:
                yield Formulas(display.broken(some[:MOST_ROWS], _WIDTH))
            if (left := len(some) - MOST_ROWS) > 0:
                yield Paragraph(f"And {left} more: netepi-sym derive prints all.", aside=True)
