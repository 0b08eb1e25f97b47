"""The netepi-sym command. Its modules import the heavy stages only when a subcommand runs."""

import importlib
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

from netepi_sym._version import __version__
from netepi_sym.errors import NetepiError


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="netepi-sym")
def command() -> None:
    """Derive, analyse and solve the equations of a spreading process on a network."""


for _module in pkgutil.iter_modules(__path__):
    for _name, _value in vars(importlib.import_module(f"{__name__}.{_module.name}")).items():
        if isinstance(_value, click.Command) and not _name.startswith("_"):
            command.add_command(_value)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"note: {message}", err=True)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command. A user's mistake exits 2 with one message."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            command.main(arguments, "netepi-sym")
        except NetepiError as error:
            click.echo(f"error: {error}", err=True)
            sys.exit(2)
