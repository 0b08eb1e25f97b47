"""netepi-sym solve"""

from typing import Any

import click

import netepi_sym as ne
from netepi_sym.cli import options, views
from netepi_sym.errors import InputError


@click.command()
@options.system
@options.network()
@options.params
@options.start
@options.times
@options.backend
@views.step
@click.option("--by", type=click.Choice(["degree", "node", "pair"]), help="Add finer columns.")
@click.option(
    "--distribution", metavar="STATE", help="For master-equation: the chance of each count of this state."
)
@options.plot
@click.option(
    "--figure",
    type=click.Choice(["time-series", "phase-plane"]),
    help="What --plot draws.  [default: time-series]",
)
@options.force
def solve(
    hierarchy: "ne.Hierarchy",
    closure: str | None,
    network: Any,
    params: dict[str, float],
    initial: dict[str, float],
    initial_nodes: tuple[str, ...],
    until: float,
    points: int,
    backend: str,
    step: float | None,
    by: str | None,
    distribution: str | None,
    plot: str | None,
    figure: str | None,
    force: bool,
) -> None:
    """Print the expected number of nodes in each state over time, as CSV."""
    from netepi_sym.report.figures import canvas

    if by and distribution:
        raise InputError("--by and --distribution are different tables. Choose one.")
    if figure and not plot:
        raise InputError("--figure says what --plot draws. Add --plot FILE.")
    if plot:
        canvas.check_path(plot)
    start, times = options.read_initial(initial, initial_nodes, network), options.read_times(until, points)
    system = hierarchy.close(closure)
    model = (system if step is None else system.discrete(step)).compile(backend)
    run = model.solve(network=network, params=params, initial=start, times=times)
    if distribution:
        columns = {"t": run.times, **{str(j): row for j, row in enumerate(run.distribution(distribution))}}
    else:
        columns = _columns(run, by)
    if plot:
        from netepi_sym.api import plot as figures

        if figure == "phase-plane":
            ax = figures.phase_plane(
                system, network=network, params=params, initial=start, ax=canvas.offscreen()
            )
        else:
            ax = figures.time_series(run, ax=canvas.offscreen())
        click.echo(f"wrote {canvas.save(ax, plot, force=force)}", err=True)
    options.print_table(columns)


def _columns(run: "ne.Run", by: str | None) -> dict[str, Any]:
    columns = run._columns()
    for position, state in enumerate(run):
        if by == "pair":
            columns |= {f"[{state} {other}]": run.pairs(state, other) for other in list(run)[position:]}
        elif by:
            parts = run.by_degree(state) if by == "degree" else run.by_node(state)
            columns |= {f"{state} ({by} {key})": series for key, series in parts.items()}
    return columns
