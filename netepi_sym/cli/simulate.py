"""netepi-sym simulate: `ne.simulate`, as CSV."""

from typing import Any

import click

import netepi_sym as ne
from netepi_sym.cli import options, output


@click.command()
@options.rules
@click.option("--quantile", type=click.FloatRange(0, 1), multiple=True, help="Add a quantile, such as 0.95.")
@click.option(
    "--by", type=click.Choice(["degree", "node", "pair", "triple", "run"]), help="Add finer columns."
)
@options.flows
@options.plot
@options.simulation(runs=100)
@options.checkpoint
def simulate(rules: str, by: str, plot: output.Plot | None, **job: Any) -> None:
    """Simulate exactly, and print the mean counts over time with their standard errors, as CSV."""
    from netepi_sym.compiler import read_process
    from netepi_sym.report.columns import columns

    process, flows, levels = read_process(rules), job.pop("flows"), job.pop("quantile")
    for source, target in flows:  # A mistake is reported before the runs are made.
        process.transition(source, target)
    record = [f"{by}s"] * (by in ("pair", "triple")) + ["flows"] * bool(flows)
    runs = ne.simulate(process, record=record, **job)
    output.note(f"--runs {runs.runs} --seed {runs.seed} gives this result again")
    output.print_table(columns(runs, by, flows, levels))
    if plot:
        plot.save(ne.plot.time_series, runs)
