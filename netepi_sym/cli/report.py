"""netepi-sym report"""

from pathlib import Path
from typing import Any

import click

from netepi_sym.cli import analyze, documents, options
from netepi_sym.errors import InputError


@click.command()
@options.rules
@options.network(required=False)
@click.option("--output", "-o", help="An .html or a .tex file.  [default: RULES-report.html]")
@click.option("--family", "-f", help="The level of detail.  [default: to suit the network]")
@options.order
@options.lattice
@options.closure
@options.params
@options.start
@click.option("--until", type=float, help="The last time.  [default: when the solution has settled]")
@click.option("--parameter", "-p", help="The parameter of the threshold and the bifurcation diagram.")
@click.option("--vary", multiple=True, metavar="NAME=LOW:HIGH", help="That parameter, with its range.")
@click.option("--runs", type=click.IntRange(0), help="Simulations; 0 for none.  [default: up to 100]")
@click.option("--seed", type=click.IntRange(0), default=1, show_default=True, help="For the simulations.")
@documents.symbols
@options.force
def report(
    rules: str,
    network: Any,
    output: str | None,
    initial: dict[str, float],
    initial_nodes: tuple[str, ...],
    vary: tuple[str, ...],
    **choices: Any,
) -> None:
    """Write a report: equations, threshold, equilibria, bifurcations, and solution against simulation.

    Whatever is not given is chosen to suit the rules and the network, and the report says how.
    """
    from netepi_sym.api.hierarchy import as_process
    from netepi_sym.api.report import write_report

    if initial_nodes and network is None:
        raise InputError("--initial-nodes names the nodes of a graph. Add --network.")
    process = as_process(rules)
    start = options.read_initial(initial, initial_nodes, network) if initial or initial_nodes else None
    path = output or f"{Path(process.name).stem}-report.html"
    written = write_report(
        process, path, network=network, initial=start, vary=analyze.read_ranges(vary), **choices
    )
    click.echo(f"wrote {written}", err=True)
