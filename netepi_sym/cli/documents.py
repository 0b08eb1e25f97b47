"""Options for the commands that print equations or write documents."""

from collections.abc import Sequence

import click

from netepi_sym.cli import options


def _read_symbols(
    _context: click.Context, _parameter: click.Parameter, texts: Sequence[str]
) -> dict[str, str]:
    return options.assignments("--symbol", texts, r"'tau=\beta'")


symbols = click.option(
    "--symbol",
    "symbols",
    multiple=True,
    metavar="NAME=LATEX",
    callback=_read_symbols,
    help=r"Your own LaTeX for a parameter or a state, as in 'tau=\beta'.",
)
keep = click.option(
    "--keep", multiple=True, metavar="COUNT", help="Reduce, and keep this unknown, as in --keep '[S I]'."
)
