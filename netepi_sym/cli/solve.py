"""netepi-sym solve: `Model.solve`, as CSV."""

from typing import Any

import click

import netepi_sym as ne
from netepi_sym.cli import options, output
from netepi_sym.errors import InputError


@click.command()
@options.system
@options.problem
@click.option("--rtol", default=1e-8, help="The relative tolerance.")
@click.option("--atol", type=float, help="The absolute tolerance.  [default: enough to resolve the seed]")
@options.backend("numpy", "numba")
@options.step
@click.option("--by", type=click.Choice(["degree", "node", "pair"]), help="Add finer columns.")
@options.flows
@click.option("--distribution", metavar="STATE", help="For master-equation: the chance of each count of it.")
@options.plot
@click.option(
    "--figure",
    type=click.Choice(["time-series", "phase-plane", "fast-slow"]),
    help="What --plot draws.  [default: time-series]",
)
@click.option("--small", multiple=True, metavar="NAME", help="For the fast-slow figure: a small parameter.")
def solve(system: "ne.System", plot: output.Plot | None, figure: str, **chosen: Any) -> None:
    """Print the expected number of nodes in each state over time, as CSV."""
    from netepi_sym.report.columns import columns

    by, flows, distribution, small = chosen["by"], chosen["flows"], chosen["distribution"], chosen["small"]
    if distribution and (by or flows):
        raise InputError(f"{'--by' if by else '--flow'} and --distribution are different tables. Choose one.")
    if figure and not plot:
        raise InputError("--figure says what --plot draws. Add --plot FILE.")
    if bool(small) != (figure == "fast-slow"):
        raise InputError("--figure fast-slow and --small NAME go together. Give both.")
    setting = {name: chosen[name] for name in ("network", "params", "initial")}
    problem = setting | {"times": chosen["times"], "atol": chosen["atol"]}
    system = system if chosen["step"] is None else system.discrete(chosen["step"])
    run = system.compile(chosen["backend"]).solve(**problem, rtol=chosen["rtol"])
    if distribution:
        table = {"t": run.times, **{str(j): row for j, row in enumerate(run.distribution(distribution))}}
    else:
        table = columns(run, by, flows)
    if plot and figure == "phase-plane":
        plot.save(ne.plot.phase_plane, system, **setting)
    elif plot and figure == "fast-slow":
        plot.save(ne.plot.fast_slow, system, small, **problem, ax=None)  # It chooses plain or 3D axes.
    elif plot:
        plot.save(ne.plot.time_series, run)
    output.print_table(table)
