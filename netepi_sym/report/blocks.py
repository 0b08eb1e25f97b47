"""What a document is made of. Text is plain Unicode, and formulas are LaTeX."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from netepi_sym.printing.display import Lines


@dataclass(frozen=True)
class Heading:
    """A heading inside a section."""

    text: str
    kind: ClassVar[str] = "heading"


@dataclass(frozen=True)
class Paragraph:
    """Sentences. An `aside` is a caveat, or the reason why something is missing.

    A `label` says what the text answers.
    """

    text: str
    aside: bool = False
    label: str = ""
    kind: ClassVar[str] = "paragraph"


@dataclass(frozen=True)
class Listing:
    """Lines as the user wrote them."""

    lines: Sequence[str]
    kind: ClassVar[str] = "listing"


@dataclass(frozen=True)
class Formulas:
    """Aligned rows, already broken into lines. A `label` says what they are."""

    rows: Lines
    label: str = ""
    kind: ClassVar[str] = "formulas"


@dataclass(frozen=True)
class Table:
    """Rows of text under a head."""

    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    kind: ClassVar[str] = "table"


@dataclass(frozen=True)
class Figure:
    """Matplotlib axes. `name` is a word for the figure's file."""

    name: str
    axes: Any
    caption: str
    kind: ClassVar[str] = "figure"


@dataclass(frozen=True)
class Arrow:
    """A quadratic curve through three (x, y) points in pt, with a formula above or below its `middle`."""

    start: tuple[float, float]
    control: tuple[float, float]
    end: tuple[float, float]
    middle: tuple[float, float]
    formula: str
    above: bool


@dataclass(frozen=True)
class Box:
    """A state in a diagram, centred on (x, 0)."""

    x: float
    width: float
    formula: str
    infected: bool


@dataclass(frozen=True)
class Diagram:
    """States and transitions. x runs from 0 to `width`, and y upwards from `bottom` to `top`."""

    boxes: Sequence[Box]
    arrows: Sequence[Arrow]
    width: float
    bottom: float
    top: float
    box_height: ClassVar[float] = 24.0
    kind: ClassVar[str] = "diagram"


Block = Heading | Paragraph | Listing | Formulas | Table | Figure | Diagram


@dataclass(frozen=True)
class Section:
    """Blocks under a title."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    """A title, a line under it, and sections."""

    title: str
    subtitle: str
    sections: Sequence[Section]
