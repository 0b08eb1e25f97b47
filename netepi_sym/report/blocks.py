"""What a document is made of. Text is plain Unicode, and formulas are LaTeX.

Each template under templates/report has a macro for each kind of block, named after its class.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from netepi_sym.printing.display import Lines
from netepi_sym.report.figures import canvas


class Heading(NamedTuple):
    """A heading inside a section."""

    text: str


class Paragraph(NamedTuple):
    """Sentences. An `aside` is a caveat, or the reason why something is missing.

    A `label` says what the text answers.
    """

    text: str
    aside: bool = False
    label: str = ""


class Listing(NamedTuple):
    """Lines as the user wrote them."""

    lines: Sequence[str]


class Formulas(NamedTuple):
    """Aligned rows, already broken into lines. A `label` says what they are."""

    rows: Lines
    label: str = ""


class Table(NamedTuple):
    """Rows of text under a head."""

    head: Sequence[str]
    rows: Sequence[Sequence[str]]


class Figure(NamedTuple):
    """Matplotlib axes. `name` is a word for the figure's file."""

    name: str
    axes: "canvas.Axes"
    caption: str


class Arrow(NamedTuple):
    """A quadratic curve through three (x, y) points in pt, with a formula above or below its `middle`."""

    start: tuple[float, float]
    control: tuple[float, float]
    end: tuple[float, float]
    middle: tuple[float, float]
    formula: str
    above: bool


class Box(NamedTuple):
    """A state in a diagram, centred on (x, 0)."""

    x: float
    width: float
    formula: str
    infected: bool


class Diagram(NamedTuple):
    """States and transitions. x runs from 0 to `width`, and y upwards from `bottom` to `top`."""

    boxes: Sequence[Box]
    arrows: Sequence[Arrow]
    width: float
    bottom: float
    top: float
    box_height: float


Block = Heading | Paragraph | Listing | Formulas | Table | Figure | Diagram


class Document(NamedTuple):
    """A title, a line under it, and the blocks of each section by its title."""

    title: str
    subtitle: str
    sections: Mapping[str, Sequence[Block]]
