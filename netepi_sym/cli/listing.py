"""netepi-sym list: the names that the other commands know."""

import click


@click.command("list")
def list_builtins() -> None:
    """List the built-in processes, families and closures."""
    from netepi_sym.closures import builtin_closures
    from netepi_sym.families import FAMILIES
    from netepi_sym.rules import Process, builtin_processes

    pairwise = dict.fromkeys(builtin_closures(), "for pairwise")
    variants = {name: f"for {family}" for family, entry in FAMILIES.items() for name in entry.variants}
    sections = {
        "Processes": {x: Process.load(x).text.splitlines()[0].lstrip("# ") for x in builtin_processes()},
        "Families": {name: f"tracks {entry.tracks}" for name, entry in FAMILIES.items()},
        "Closures": {"default": "each family's own"} | pairwise | variants,
    }
    for title, rows in sections.items():
        click.echo(title)
        for name, about in rows.items():
            click.echo(f"  {name:<26}{about}")
