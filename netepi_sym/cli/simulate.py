"""netepi-sym simulate"""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import click

import netepi_sym as ne
from netepi_sym.cli import options, parallel


def ensemble_options(runs: int, fewest: int = 1) -> options.Decorator:
    """The options that say how many runs to make, and where."""
    return options.together(
        click.option(
            "--runs", type=click.IntRange(fewest), default=runs, show_default=True, help="Runs to make."
        ),
        click.option("--seed", type=click.IntRange(0), help="Decides the runs.  [default: a fresh one]"),
        click.option(
            "--backend",
            type=click.Choice(["auto", "numpy", "numba"]),
            default="auto",
            show_default=True,
            help="What runs the simulator. The result is the same.",
        ),
        parallel.options,
    )


def simulated_problem(runs: int, fewest: int) -> options.Decorator:
    """All the options of a simulation. The function takes them as one, `problem`."""
    plain = ("network", "params", "runs", "seed", "backend", "workers")

    def gathering(function: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(function)
        def gathered(**given: Any) -> None:
            from netepi_sym.numerics.executors import dask_executor
            from netepi_sym.report.figures import canvas

            problem, take = {name: given.pop(name) for name in plain}, given.pop
            problem["initial"] = options.read_initial(
                take("initial"), take("initial_nodes"), problem["network"]
            )
            problem["times"] = options.read_times(take("until"), take("points"))
            if given["plot"]:
                canvas.check_path(given["plot"])
            with dask_executor(take("scheduler")) as executor:
                function(problem=problem | {"executor": executor}, **given)

        return gathered

    return options.together(
        options.network(),
        options.params,
        options.start,
        options.times,
        ensemble_options(runs, fewest),
        options.plot,
        options.force,
        gathering,
    )


@click.command()
@options.rules
@click.option(
    "--quantile", "levels", type=click.FloatRange(0, 1), multiple=True, help="Add a quantile, such as 0.95."
)
@click.option(
    "--by", type=click.Choice(["degree", "node", "pair", "triple", "run"]), help="Add finer columns."
)
@simulated_problem(runs=100, fewest=1)
@parallel.checkpoint
def simulate(
    rules: str,
    levels: tuple[float, ...],
    by: str | None,
    problem: dict[str, Any],
    plot: str | None,
    force: bool,
    checkpoint: str | None,
) -> None:
    """Simulate exactly, and print the mean counts over time with their standard errors, as CSV."""
    from netepi_sym.report.figures import canvas, series

    record = f"{by}s" if by in ("pair", "triple") else None
    ensemble = ne.simulate(rules, **problem, record=record, checkpoint=checkpoint)
    click.echo(f"note: --runs {ensemble.runs} --seed {ensemble.seed} gives this result again", err=True)
    columns = ensemble._columns()
    for state, level in itertools.product(ensemble, levels):
        columns[f"{state} (quantile {level:g})"] = ensemble.quantile(state, level)
    options.print_table(columns | _finer_columns(ensemble, by))
    if plot:
        canvas.save(series.time_series(ensemble, ax=canvas.offscreen()), plot, force=force)


def _finer_columns(ensemble: Any, by: str | None) -> dict[str, Any]:
    from netepi_sym.simulation.ensemble import paths

    columns: dict[str, Any] = {}
    if by in ("pair", "triple"):
        for name in map(str, paths(ensemble._experiment, 2 if by == "pair" else 3)):
            columns[name] = ensemble.samples(name).mean(axis=0)
            columns[f"{name} (standard error)"] = ensemble.standard_error(name)
    elif by:
        for state in ensemble:
            if by == "run":
                parts = dict(enumerate(ensemble.samples(state), 1))
            else:
                parts = ensemble.by_degree(state) if by == "degree" else ensemble.by_node(state)
            columns |= {f"{state} ({by} {key})": values for key, values in parts.items()}
    return columns
