"""netepi-sym report: `ne.write_report`."""

from pathlib import Path
from typing import Any

import click

import netepi_sym as ne
from netepi_sym.cli import options


@click.command()
@options.rules
@options.network(required=False)
@click.option("--output", "-o", "path", help="An .html or a .tex file.  [default: RULES-report.html]")
@click.option("--family", "-f", help="The level of detail.  [default: to suit the network]")
@options.order
@options.lattice
@options.closure
@options.params
@options.start
@click.option("--until", type=float, help="The last time.  [default: when the solution has settled]")
@click.option("--parameter", "-p", help="The parameter of the threshold and the bifurcation diagram.")
@options.ranges(help="That parameter, with its range.")
@click.option("--runs", type=click.IntRange(0), help="Simulations; 0 for none.  [default: up to 100]")
@click.option("--seed", type=click.IntRange(0), default=1, help="For the simulations.")
@options.symbols
@options.force
def report(rules: str, path: str | None, **chosen: Any) -> None:
    """Write a report: equations, threshold, equilibria, bifurcations, and solution against simulation.

    Whatever is not given is chosen to suit the rules and the network, and the report says how.
    """
    from netepi_sym.compiler import read_process

    process = read_process(rules)
    written = ne.write_report(process, path or f"{Path(process.name).stem}-report.html", **chosen)
    click.echo(f"wrote {written}", err=True)
