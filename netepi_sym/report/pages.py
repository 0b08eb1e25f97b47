"""A document as one HTML page that needs no network, or as LaTeX with its figures beside it."""

import base64
import re
from pathlib import Path

from netepi_sym import files
from netepi_sym._version import __version__
from netepi_sym.arguments import FilePath
from netepi_sym.printing.identifiers import ascii_name
from netepi_sym.printing.latex_text import latex_prose
from netepi_sym.printing.rendering import render
from netepi_sym.report.blocks import Document, Figure
from netepi_sym.report.figures import canvas
from netepi_sym.report.mathml import mathml

SUFFIXES = (".html", ".tex")


def write(document: Document, path: FilePath, *, force: bool = False) -> Path:
    """Write a document in the format that the suffix names."""
    fields = {"document": document, "mark": f"{files.MARK} {__version__}", "kind": _kind}
    if Path(path).suffix.lower() == ".html":
        text = render("report/page.html.j2", **fields, math=mathml, image=_image)
        return files.write(path, text, force=force)
    figures = [x for blocks in document.sections.values() for x in blocks if isinstance(x, Figure)]
    names = {figure.name: f"{ascii_name(Path(path).stem)}-{figure.name}.pdf" for figure in figures}
    text = render("report/document.tex.j2", **fields, prose=_breakable_prose, figure_files=names)
    written = files.write(path, text, force=force)
    for figure in figures:
        canvas.save(figure.axes, written.with_name(names[figure.name]), force=force)
    return written


def _kind(block: object) -> str:
    return type(block).__name__.lower()


def _image(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(canvas.rendered(figure.axes, ".svg")).decode()


def _breakable_prose(text: str) -> str:
    """Prose in which a very long word, such as a file's path, may break."""
    pieces = re.sub(r"(\S{20})(?=\S{4})", "\\1\0", text).split("\0")
    return r"\allowbreak{}".join(map(latex_prose, pieces))
