"""netepi-sym sweep"""

from collections.abc import Sequence
from typing import Any

import click

import netepi_sym as ne
from netepi_sym.cli import options, parallel
from netepi_sym.errors import InputError


def _read_grid(_context: click.Context, _parameter: click.Parameter, texts: Sequence[str]) -> dict[str, Any]:
    given = options.assignments("--vary", texts, "tau=0.1:1:10")
    return {name: _read_values(f"--vary {name}", text) for name, text in given.items()}


def _read_values(place: str, text: str) -> Any:
    import numpy as np

    if ":" not in text:
        return [options.read_number(place, part.strip()) for part in text.split(",")]
    parts = [part.strip() for part in text.split(":")]
    if (
        len(parts) < 3
        or parts[3:] not in ([], ["log"])
        or not parts[2].isdecimal()
        or not 0 < int(parts[2]) <= 10**8
    ):
        raise InputError(
            f"{place}: cannot read {text!r}. Write FIRST:LAST:COUNT, as in 0.1:1:10 or 0.01:1:21:log."
        )
    first, last = (options.read_number(place, part) for part in parts[:2])
    if parts[3:] and not (first > 0 and last > 0):
        raise InputError(f"{place}: a logarithmic range needs both ends above 0.")
    return (np.geomspace if parts[3:] else np.linspace)(first, last, int(parts[2]))


@click.command()
@options.system
@options.network()
@click.option(
    "--vary", "grid", required=True, multiple=True, metavar="NAME=VALUES", callback=_read_grid,
    help="A parameter's values: A,B,C or FIRST:LAST:COUNT[:log]. Several make a grid.",
)  # fmt: skip
@options.params
@options.start
@options.times
@click.option("--final", is_flag=True, help="Print only the last time.")
@options.plot
@options.force
@options.backend
@parallel.options
@parallel.checkpoint
def sweep(
    hierarchy: "ne.Hierarchy",
    closure: str | None,
    network: Any,
    grid: dict[str, Any],
    params: dict[str, float],
    initial: dict[str, float],
    initial_nodes: tuple[str, ...],
    until: float,
    points: int,
    final: bool,
    plot: str | None,
    force: bool,
    backend: str,
    workers: int | None,
    scheduler: str | None,
    checkpoint: str | None,
) -> None:
    """Solve on a grid of parameter values. The CSV has a row for each point and time."""
    from netepi_sym.numerics.executors import dask_executor
    from netepi_sym.solve.sweep import describe

    if plot:
        from netepi_sym.report.figures import canvas, sweeps

        canvas.check_path(plot)
        sweeps.check_grid(grid)
    start = options.read_initial(initial, initial_nodes, network)
    times = options.read_times(until, 2 if final else points)
    model = hierarchy.close(closure).compile(backend)
    with dask_executor(scheduler) as executor:
        result = model.sweep(
            grid,
            network=network,
            params=params,
            initial=start,
            times=times,
            workers=workers,
            executor=executor,
            checkpoint=checkpoint,
        )
    if plot:
        canvas.save(sweeps.sweep_map(result, ax=canvas.offscreen()), plot, force=force)
    for index, message in list(result.failures.items())[1:20]:
        click.echo(f"note: At {describe(result.grid, index)}: {message}", err=True)
    options.print_table({name: x[1::2] if final else x for name, x in result._columns().items()})
