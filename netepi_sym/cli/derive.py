"""netepi-sym derive"""

from typing import Any

import click

import netepi_sym as ne
from netepi_sym.cli import options


@click.command()
@options.system
@click.option("--exact", is_flag=True, help="Only the exact hierarchy, before closing.")
@click.option("--reduce", "reduced", is_flag=True, help="Only the system reduced by its conservation laws.")
@click.option("--latex", is_flag=True, help="LaTeX instead of Unicode.")
def derive(hierarchy: "ne.Hierarchy", closure: str | None, exact: bool, reduced: bool, latex: bool) -> None:
    """Print the exact and the closed equations. RULES is a built-in name or a file."""
    stages: dict[str, Any] = {}
    if exact or not reduced:
        stages["Exact hierarchy"] = hierarchy
    if reduced or not exact:
        system = hierarchy.close(closure)
        stages["Reduced system" if reduced else "Closed system"] = system.reduce() if reduced else system
    texts = {stage.latex().rstrip() if latex else str(stage): title for title, stage in stages.items()}
    click.echo("\n\n".join(f"{'% ' * latex}{title}\n{text}" for text, title in texts.items()))
