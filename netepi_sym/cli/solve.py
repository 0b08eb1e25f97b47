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
@click.option("--rtol", type=float, default=1e-8, show_default=True, help="The relative tolerance.")
@click.option("--atol", type=float, help="The absolute tolerance.  [default: enough to resolve the seed]")
@options.backend
@views.step
@click.option("--by", type=click.Choice(["degree", "node", "pair"]), help="Add finer columns.")
@click.option(
    "--distribution", metavar="STATE", help="For master-equation: the chance of each count of this state."
)
@options.plot
@click.option(
    "--figure",
    type=click.Choice(["time-series", "phase-plane", "fast-slow"]),
    help="What --plot draws.  [default: time-series]",
)
@click.option("--small", multiple=True, metavar="NAME", help="For the fast-slow figure: a small parameter.")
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
    rtol: float,
    atol: float | None,
    backend: str,
    step: float | None,
    by: str | None,
    distribution: str | None,
    plot: str | None,
    figure: str | None,
    small: tuple[str, ...],
    force: bool,
) -> None:
    """Print the expected number of nodes in each state over time, as CSV."""
    from netepi_sym.report.figures import canvas

    if by and distribution:
        raise InputError("--by and --distribution are different tables. Choose one.")
    if figure and not plot:
        raise InputError("--figure says what --plot draws. Add --plot FILE.")
    if bool(small) != (figure == "fast-slow"):
        raise InputError("--figure fast-slow and --small NAME go together. Give both.")
    if plot:
        canvas.check_path(plot)
    setting = {
        "network": network,
        "params": params,
        "initial": options.read_initial(initial, initial_nodes, network),
    }
    system = hierarchy.close(closure)
    system = system if step is None else system.discrete(step)
    run = system.compile(backend).solve(
        **setting, times=options.read_times(until, points), rtol=rtol, atol=atol
    )
    if distribution:
        columns = {"t": run.times, **{str(j): row for j, row in enumerate(run.distribution(distribution))}}
    else:
        columns = _columns(run, by)
    if plot:
        if figure == "phase-plane":
            ax = ne.plot.phase_plane(system, **setting, ax=canvas.offscreen())
        elif figure == "fast-slow":
            ax = ne.plot.fast_slow(system, small, **setting, times=run.times, atol=atol)
        else:
            ax = ne.plot.time_series(run, ax=canvas.offscreen())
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
