"""netepi-sym closure"""

from typing import TYPE_CHECKING, Any

import click

import netepi_sym as ne
from netepi_sym import files
from netepi_sym.cli import options
from netepi_sym.cli.simulate import ensemble_options
from netepi_sym.errors import InputError

if TYPE_CHECKING:
    from netepi_sym.closures import Closure

_free = click.option(
    "--free", multiple=True, metavar="NAME", help="A coefficient to find. [default: those without a value]"
)
_seconds = click.option(
    "--seconds",
    type=click.FloatRange(0, 1e6, min_open=True),
    default=30,
    show_default=True,
    help="Processor time for symbolic work.",
)
_output = options.together(
    click.option("--output", "-o", metavar="PATH", help="Also save the closure."), options.force
)


@click.group("closure")
def closure_commands() -> None:
    """Check a closure, solve or fit its coefficients, or derive one."""


@closure_commands.command("check")
@options.system
@_seconds
@click.option("--json", "as_json", is_flag=True, help="JSON instead of text.")
def _check(hierarchy: "ne.Hierarchy", closure: str | None, seconds: float, as_json: bool) -> None:
    """Test a closure against what real counts obey, and print the residual of each failure."""
    checks = hierarchy.check_closure(closure, seconds=seconds)
    if as_json:
        options.print_json(checks.json())
    else:
        click.echo(checks)


@closure_commands.command("solve")
@options.system
@click.option(
    "--condition",
    "conditions",
    multiple=True,
    metavar="NAME",
    help="symmetric, sum, scaling, independent, disease-free or laws. [default: all but laws]",
)
@_free
@_seconds
@_output
def _solve(
    hierarchy: "ne.Hierarchy",
    closure: str | None,
    conditions: tuple[str, ...],
    free: tuple[str, ...],
    seconds: float,
    output: str | None,
    force: bool,
) -> None:
    """Find the coefficients with which a form meets some conditions."""
    found = hierarchy.solve_closure(_form(closure), conditions or None, free=free or None, seconds=seconds)
    _deliver(found, output, force)


@closure_commands.command("derive")
@options.together(options.rules, options.family)
@click.option(
    "--distribution",
    "-d",
    required=True,
    help="binomial, poisson, negative-binomial, geometric, or a generating function in x.",
)
@_output
def _derive(rules: str, family: str, distribution: str, output: str | None, force: bool) -> None:
    """Print the closure that follows from a distribution of each node's neighbours."""
    _deliver(ne.derive(rules, family).derive_closure(distribution), output, force)


@closure_commands.command("fit")
@options.system
@options.network()
@options.params
@options.start
@options.times
@ensemble_options(runs=200)
@click.option(
    "--to",
    type=click.Choice(["counts", "trajectory"]),
    default="counts",
    show_default=True,
    help="Match the counts that the closure stands for, or the solution's node counts.",
)
@_free
@_output
def _fit(
    hierarchy: "ne.Hierarchy",
    closure: str | None,
    network: Any,
    params: dict[str, float],
    initial: dict[str, float],
    initial_nodes: tuple[str, ...],
    until: float,
    points: int,
    runs: int,
    seed: int,
    backend: str,
    workers: int | None,
    scheduler: str | None,
    to: str,
    free: tuple[str, ...],
    output: str | None,
    force: bool,
) -> None:
    """Simulate, and fit the coefficients of a form by least squares."""
    from netepi_sym.numerics.executors import dask_executor

    hierarchy.close(_form(closure))  # A mistake in the form is reported before the simulation.
    with dask_executor(scheduler) as executor:
        simulation = ne.simulate(
            hierarchy.process,
            network=network,
            params=params,
            initial=options.read_initial(initial, initial_nodes, network),
            times=options.read_times(until, points),
            runs=runs,
            seed=seed,
            backend=backend,
            workers=workers,
            executor=executor,
        )
    _deliver(hierarchy.fit_closure(closure, simulation, to=to, free=free or None), output, force)


def _form(closure: str | None) -> str:
    if closure is None:
        raise InputError('Give a form with free coefficients, as in --closure "[A B C] = c*[A B]*[B C]/[B]".')
    return closure


def _deliver(closure: "Closure", output: str | None, force: bool) -> None:
    click.echo(closure)
    if output:
        files.write(output, f"{closure.text.strip()}\n", force=force)
