"""netepi-sym closure: the methods of `Hierarchy` that check and make closures."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

import netepi_sym as ne
from netepi_sym import files
from netepi_sym.cli import options, output
from netepi_sym.errors import InputError

if TYPE_CHECKING:
    from netepi_sym.closures import Closure

Deliver = Callable[["Closure"], None]
Names = tuple[str, ...]


def _form(closure: str | None) -> str:
    if closure is None:
        raise InputError('Give a form with free coefficients, as in --closure "[A B C] = c*[A B]*[B C]/[B]".')
    return closure


def _delivery(path: str | None, force: bool) -> Deliver:
    """The function that prints a closure, and saves it if --output names a file."""

    def deliver(closure: "Closure") -> None:
        click.echo(closure)
        if path:
            files.write(path, f"{closure.text.strip()}\n", force=force)

    return deliver


_path = click.option("--output", "-o", "path", metavar="PATH", help="Also save the closure.")
_output = options.combined("deliver", _delivery, _path, options.force)
_with_form = options.combined("form", _form, options.hierarchy)
_free = click.option(
    "--free", multiple=True, metavar="NAME", help="A coefficient. [default: all with no value]"
)
_seconds = click.option(
    "--seconds",
    type=click.FloatRange(0, 1e6, min_open=True),
    default=30,
    help="How much symbolic work to allow.",
)


@click.group("closure")
def closure_commands() -> None:
    """Check a closure, solve or fit its coefficients, or derive one."""


@closure_commands.command("check")
@options.hierarchy
@_seconds
@options.as_json
def _check(hierarchy: "ne.Hierarchy", closure: str | None, seconds: float, as_json: bool) -> None:
    """Test a closure against what real counts obey, and print the residual of each failure."""
    checks = hierarchy.check_closure(closure, seconds=seconds)
    if as_json:
        output.print_json(checks.json())
    else:
        click.echo(checks)


@closure_commands.command("solve")
@_with_form
@click.option(
    "--condition",
    multiple=True,
    metavar="NAME",
    help="symmetric, sum, scaling, independent, disease-free or laws. [default: all but laws]",
)
@_free
@_seconds
@_output
def _solve(
    hierarchy: "ne.Hierarchy", form: str, condition: Names, free: Names, seconds: float, deliver: Deliver
) -> None:
    """Find the coefficients with which a form meets some conditions."""
    deliver(hierarchy.solve_closure(form, condition or None, free=free or None, seconds=seconds))


@closure_commands.command("derive")
@options.rules
@options.family
@click.option(
    "--distribution",
    "-d",
    required=True,
    help="binomial, poisson, negative-binomial, geometric, or a generating function in x.",
)
@_output
def _derive(rules: str, family: str, distribution: str, deliver: Deliver) -> None:
    """Print the closure that follows from a distribution of each node's neighbours."""
    deliver(ne.derive(rules, family).derive_closure(distribution))


@closure_commands.command("fit")
@_with_form
@options.simulation(runs=200)
@click.option(
    "--to",
    type=click.Choice(["counts", "trajectory"]),
    default="counts",
    help="Match the counts that the closure stands for, or the solution's node counts.",
)
@_free
@_output
def _fit(hierarchy: "ne.Hierarchy", form: str, to: str, free: Names, deliver: Deliver, **job: Any) -> None:
    """Simulate, and fit the coefficients of a form by least squares."""
    hierarchy.close(form)  # A mistake in the form is reported before the simulation.
    deliver(hierarchy.fit_closure(form, ne.simulate(hierarchy.process, **job), to=to, free=free or None))
