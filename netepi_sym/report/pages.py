"""A document as one HTML page that needs no network, or as LaTeX with its figures beside it."""

import base64
import os
import re
from collections.abc import Iterator
from pathlib import Path

from netepi_sym import files
from netepi_sym._version import __version__
from netepi_sym.errors import InputError, choices
from netepi_sym.printing.identifiers import ascii_name
from netepi_sym.printing.latex_text import latex_prose
from netepi_sym.printing.rendering import render
from netepi_sym.report.blocks import Document, Figure
from netepi_sym.report.figures import canvas
from netepi_sym.report.mathml import mathml

SUFFIXES = (".html", ".tex")


def check_path(path: str | os.PathLike[str]) -> str:
    """The suffix of a report's file. Call this before the work, so that a mistake costs nothing."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(
            f"Cannot tell the report's format from {Path(path).name!r}. {choices(suffix, SUFFIXES)}"
        )
    return suffix


def write(document: Document, path: str | os.PathLike[str], *, force: bool = False) -> Path:
    """Write a document in the format that the suffix names."""
    fields = {"document": document, "mark": f"{files.MARK} {__version__}"}
    if check_path(path) == ".html":
        return files.write(
            path, render("report/page.html.j2", **fields, math=mathml, image=_image), force=force
        )
    names = {figure.name: f"{ascii_name(Path(path).stem)}-{figure.name}.pdf" for figure in _figures(document)}
    text = render("report/document.tex.j2", **fields, prose=_breakable_prose, figure_files=names)
    written = files.write(path, text, force=force)
    for figure in _figures(document):
        canvas.save(figure.axes, written.with_name(names[figure.name]), force=force)
    return written


def _image(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(canvas.rendered(figure.axes, ".svg")).decode()


def _figures(document: Document) -> Iterator[Figure]:
    return (block for section in document.sections for block in section.blocks if isinstance(block, Figure))


def _breakable_prose(text: str) -> str:
    """Prose in which a very long word, such as a file's path, may break."""
    return r"\allowbreak{}".join(
        map(latex_prose, re.split("\0", re.sub(r"(\S{20})(?=\S{4})", "\\1\0", text)))
    )
