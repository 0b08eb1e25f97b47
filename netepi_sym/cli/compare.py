"""netepi-sym compare"""

from typing import Any

import click

import netepi_sym as ne
from netepi_sym.cli import options
from netepi_sym.cli.simulate import simulated_problem
from netepi_sym.errors import InputError


@click.command()
@options.rules
@click.option(
    "--family", "-f", "names", multiple=True, help="A family; repeat it.  [default: all that apply]"
)
@click.option("--closure", "-c", "closures", multiple=True, help="A closure to try as well; repeat it.")
@click.option("--order", "orders", type=int, multiple=True, help="For the motif family: an order; repeat it.")
@options.lattice
@click.option(
    "--truth",
    type=click.Choice(["auto", "simulation", "master-equation"]),
    default="auto",
    show_default=True,
    help="What to measure against. auto takes the master equation if the graph is small.",
)
@click.option("--state", help="Measure the errors in this state alone.")
@click.option("--triples", is_flag=True, help="Also show each closure's error on the true counts.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV instead of a table to read.")
@simulated_problem(runs=200, fewest=2)
def compare(
    rules: str,
    names: tuple[str, ...],
    closures: tuple[str, ...],
    orders: tuple[int, ...],
    lattice: str | None,
    truth: str,
    state: str | None,
    triples: bool,
    as_csv: bool,
    problem: dict[str, Any],
    plot: str | None,
    force: bool,
) -> None:
    """Rank families and closures by their error against simulation or the master equation."""
    from netepi_sym.report.figures import canvas

    families = _families(rules, names, orders, lattice)
    comparison = ne.compare(
        rules, **problem, families=families, closures=closures, truth=truth, state=state, triples=triples
    )
    if as_csv:
        options.print_table(comparison._columns())
        click.echo(f"note: {comparison._heading()}", err=True)
        for label, reason in comparison.skipped.items():
            click.echo(f"note: {label} is left out. {reason}", err=True)
    else:
        click.echo(comparison)
    if plot:
        canvas.save(comparison.plot(state, ax=canvas.offscreen()), plot, force=force)


def _families(
    rules: str, names: tuple[str, ...], orders: tuple[int, ...], lattice: str | None
) -> list[Any] | None:
    """A family that takes an order appears once for each."""
    from netepi_sym.families import FAMILIES

    takers = [name for name in names if name in FAMILIES and FAMILIES[name].options]
    if not orders and not lattice:
        return list(names) or None
    if not takers:
        raise InputError("--order and --lattice are for the motif family. Add --family motif.")
    derived = [ne.derive(rules, name, order=x, lattice=lattice) for name in takers for x in orders or [None]]
    return [*(name for name in names if name not in takers), *derived]
