"""The netepi-sym command. Its modules import the heavy stages only when a subcommand runs."""

import codecs
import errno
import importlib
import logging
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence

import click

from netepi_sym._version import __version__
from netepi_sym.cli.output import note
from netepi_sym.errors import NetepiError
from netepi_sym.terminal import spelt_out


class _Command(click.Group):
    """Ends as Unix tools do on Ctrl-C and on a closed pipe. Click would report both as failures."""

    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
            sys.stdout.flush()
        except KeyboardInterrupt:
            click.echo("\ninterrupted", err=True)
            sys.exit(130)
        except OSError as error:
            if error.errno not in {errno.EPIPE, errno.ENOSPC}:
                raise
            # Python flushes standard output once more as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            if error.errno == errno.EPIPE:
                sys.exit(141)
            raise NetepiError("The disk is full, and the output is incomplete. Free some space.") from None
        except MemoryError:
            raise NetepiError(
                "This needs more memory than there is. Use a cheaper family or a smaller network."
            ) from None


_SETTINGS = {"help_option_names": ["-h", "--help"], "max_content_width": 100, "show_default": True}


@click.group(cls=_Command, context_settings=_SETTINGS)
@click.version_option(__version__, prog_name="netepi-sym")
def command() -> None:
    """Derive, analyse and solve the equations of a spreading process on a network."""


# Every public command in this folder is a subcommand.
for _module in pkgutil.iter_modules(__path__):
    for _name, _value in vars(importlib.import_module(f"{__name__}.{_module.name}")).items():
        if isinstance(_value, click.Command) and not _name.startswith("_"):
            command.add_command(_value)


def _spell_rest(error: UnicodeError) -> tuple[str, int]:
    """The error handler of a stream that cannot encode a character."""
    assert isinstance(error, UnicodeEncodeError)
    spelt = spelt_out(error.object[error.start :])
    return spelt.encode("ascii", "backslashreplace").decode(), len(error.object)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command. A user's mistake exits 2 with one message."""
    codecs.register_error("netepi-sym", _spell_rest)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="netepi-sym")
    log, notes = logging.getLogger("netepi_sym"), logging.StreamHandler()
    log.addHandler(notes)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: note(message)
            command.main(arguments, "netepi-sym")
    except NetepiError as error:
        click.echo(f"error: {error}", err=True)
        sys.exit(2)
    finally:
        log.removeHandler(notes)
