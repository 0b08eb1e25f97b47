"""What commands print and write. Results go to standard output, and notes to standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import click

from netepi_sym.terminal import can_print, printable


def note(text: object) -> None:
    """Tell the user something that is no part of the result."""
    click.echo(printable(f"note: {text}"), err=True)


def print_table(columns: Mapping[str, Iterable[object]]) -> None:
    """Write columns as CSV to standard output. Like a file, it is UTF-8 whatever the terminal takes."""
    from netepi_sym.solve.csv_text import csv_text

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    sys.stdout.write(csv_text(columns))


def print_json(data: object) -> None:
    """Write JSON to standard output, with JSON's own escapes unless that takes all of Unicode."""
    click.echo(json.dumps(data, indent=2, ensure_ascii=not can_print(chr(sys.maxunicode)), allow_nan=False))


class Plot(NamedTuple):
    """The file that --plot names."""

    path: str
    force: bool

    def save(self, draw: Callable, *arguments: object, **named: object) -> None:
        """Call a function of `ne.plot` on new axes, and write its figure."""
        from netepi_sym.report.figures import canvas

        axes = draw(*arguments, **{"ax": canvas.offscreen(), **named})
        click.echo(f"wrote {canvas.save(axes, self.path, force=self.force)}", err=True)


def checked_plot(plot: str | None, force: bool) -> Plot | None:
    """Where to draw, if anywhere. A figure that could not be written is refused before the work."""
    if not plot:
        return None
    from netepi_sym.report.figures import canvas

    canvas.check_path(plot)
    return Plot(plot, force)
