"""netepi-sym sweep: `Model.sweep`, as CSV."""

from typing import Any

import click

import netepi_sym as ne
from netepi_sym.cli import options, output, parsing

_VALUES = "A parameter's values: A,B,C or FIRST:LAST:COUNT[:log]. Several make a grid."


@click.command()
@options.system
@options.named("--vary grid", "NAME=VALUES", "tau=0.1:1:10", parsing.grid, required=True, help=_VALUES)
@options.problem
@click.option("--final", is_flag=True, help="Print only the last time.")
@options.plot
@options.backend("numpy", "numba")
@options.parallel
@options.checkpoint
def sweep(system: "ne.System", final: bool, plot: output.Plot | None, backend: str, **job: Any) -> None:
    """Solve on a grid of parameter values. The CSV has a row for each point and time."""
    from netepi_sym.solve.sweep import describe

    if plot:
        from netepi_sym.report.figures.parameter_map import check_grid

        check_grid(job["grid"])
    if final:
        job["times"] = job["times"][[0, -1]]
    result = system.compile(backend).sweep(**job)
    if plot:
        plot.save(ne.plot.parameter_map, result)
    for index, message in list(result.failures.items())[1:20]:  # The sweep's own warning gave the first.
        output.note(f"At {describe(result.grid, index)}: {message}")
    output.print_table({name: x[1::2] if final else x for name, x in result._columns().items()})
