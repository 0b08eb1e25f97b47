"""Options for commands that spread their work."""

import click

from netepi_sym.cli.options import together

options = together(
    click.option("--workers", type=click.IntRange(1), help="Threads for the Numba back end.  [default: all]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."),
)
checkpoint = click.option(
    "--checkpoint", metavar="FILE", help="Keep finished work in this file, and go on from what it holds."
)
