"""netepi-sym generate"""

import click

import netepi_sym as ne
from netepi_sym.cli import options


@click.command()
@options.system
@click.option(
    "--output", "-o", required=True, multiple=True, help="A file to write; its suffix is the target."
)
@click.option("--reduce", "reduced", is_flag=True, help="Reduce by the conservation laws first.")
@options.force
def generate(
    hierarchy: "ne.Hierarchy", closure: str | None, output: tuple[str, ...], reduced: bool, force: bool
) -> None:
    """Write a standalone solver or a LaTeX document."""
    system = hierarchy.close(closure)
    system = system.reduce() if reduced else system
    for path in output:
        click.echo(f"wrote {system.export(path, force=force)}", err=True)
