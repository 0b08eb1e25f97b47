"""netepi-sym derive: a hierarchy and its closed system, as Unicode or LaTeX."""

from typing import Any

import click

import netepi_sym as ne
from netepi_sym.cli import options
from netepi_sym.errors import InputError


@click.command()
@options.hierarchy
@click.option("--exact", is_flag=True, help="Only the exact hierarchy, before closing.")
@options.view
@click.option("--latex", is_flag=True, help="A LaTeX fragment instead of Unicode.")
@options.symbols
@click.option("--width", type=float, help="With --latex: the line width in points.  [default: 325]")
def derive(hierarchy: "ne.Hierarchy", closure: str | None, exact: bool, latex: bool, **chosen: Any) -> None:
    """Print the exact and the closed equations. RULES is a built-in name or a file.

    An option that changes how the closed equations are written leaves out the exact ones.
    """
    symbols, width = chosen["symbols"], chosen["width"]
    if not latex and (symbols or width is not None):
        raise InputError("--symbol and --width are for LaTeX. Add --latex.")
    system = options.viewed(closed := hierarchy.close(closure), chosen)
    stages: dict[str, ne.Hierarchy | ne.System] = {}
    if exact or system is closed:
        stages["Exact hierarchy"] = hierarchy
    if not exact or system is not closed:
        stages["Reduced system" if chosen["reduce"] or chosen["keep"] else "Closed system"] = system
    # A family with no open counts gives the same text twice, which is printed once.
    texts = {
        stage.latex(symbols=symbols, width=width).rstrip() if latex else str(stage): title
        for title, stage in stages.items()
    }
    click.echo("\n\n".join(f"{'% ' * latex}{title}\n{text}" for text, title in texts.items()))
