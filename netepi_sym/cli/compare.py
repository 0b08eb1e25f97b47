"""netepi-sym compare: `ne.compare`."""

from typing import Any

import click

import netepi_sym as ne
from netepi_sym.cli import options, output
from netepi_sym.errors import InputError


@click.command()
@options.rules
@click.option("--family", "-f", "names", multiple=True, help="A family; repeat it. [default: all that apply]")
@click.option("--closure", "-c", "closures", multiple=True, help="A closure to try as well; repeat it.")
@click.option("--order", "orders", type=int, multiple=True, help="For the motif family: an order; repeat it.")
@options.lattice
@click.option(
    "--truth",
    type=click.Choice(["auto", "simulation", "master-equation"]),
    default="auto",
    help="What to measure against. auto takes the master equation if the graph is small.",
)
@click.option("--state", help="Measure the errors in this state alone.")
@click.option("--triples", is_flag=True, help="Also show each closure's error on the true counts.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV instead of a table to read.")
@options.plot
@options.simulation(runs=200, fewest=2)
def compare(
    rules: str,
    names: tuple[str, ...],
    orders: tuple[int, ...],
    as_csv: bool,
    plot: output.Plot | None,
    **job: Any,
) -> None:
    """Rank families and closures by their error against simulation or the master equation."""
    families = _families(rules, names, orders, job.pop("lattice"))
    comparison = ne.compare(rules, families=families, **job)
    if as_csv:
        output.print_table(comparison._columns())
        output.note(comparison._heading())
        for label, reason in comparison.skipped.items():
            output.note(f"{label} is left out. {reason}")
    else:
        click.echo(comparison)
    if plot:
        plot.save(comparison.plot, job["state"])


def _families(
    rules: str, names: tuple[str, ...], orders: tuple[int, ...], lattice: str | None
) -> "list[str | ne.Hierarchy] | None":
    """The families to compare. One that takes an order appears once for each."""
    from netepi_sym.families import FAMILIES

    if not orders and not lattice:
        return list(names) or None
    if not (takers := [name for name in names if name in FAMILIES and FAMILIES[name].options]):
        raise InputError("--order and --lattice are for the motif family. Add --family motif.")
    derived = [ne.derive(rules, name, order=x, lattice=lattice) for name in takers for x in orders or [None]]
    return [*(name for name in names if name not in takers), *derived]
