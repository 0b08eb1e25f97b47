"""netepi-sym derive"""

from typing import Any

import click

import netepi_sym as ne
from netepi_sym.cli import documents, options, views
from netepi_sym.errors import InputError


@click.command()
@options.system
@click.option("--exact", is_flag=True, help="Only the exact hierarchy, before closing.")
@click.option("--reduce", "reduced", is_flag=True, help="Only the system reduced by its conservation laws.")
@documents.keep
@views.options
@click.option("--latex", is_flag=True, help="A LaTeX fragment instead of Unicode.")
@documents.symbols
@click.option("--width", type=float, help="With --latex: the line width in points.  [default: 325]")
def derive(
    hierarchy: "ne.Hierarchy",
    closure: str | None,
    exact: bool,
    reduced: bool,
    keep: tuple[str, ...],
    view: views.View,
    latex: bool,
    symbols: dict[str, str],
    width: float | None,
) -> None:
    """Print the exact and the closed equations. RULES is a built-in name or a file."""
    if not latex and (symbols or width is not None):
        raise InputError("--symbol and --width are for LaTeX. Add --latex.")
    reduced = reduced or bool(keep)
    changed = reduced or bool(view)
    stages: dict[str, Any] = {}
    if exact or not changed:
        stages["Exact hierarchy"] = hierarchy
    if changed or not exact:
        system = view(hierarchy.close(closure))
        stages["Reduced system" if reduced else "Closed system"] = (
            system.reduce(keep=keep) if reduced else system
        )
    texts = {
        stage.latex(symbols=symbols, width=width).rstrip() if latex else str(stage): title
        for title, stage in stages.items()
    }
    click.echo("\n\n".join(f"{'% ' * latex}{title}\n{text}" for text, title in texts.items()))
