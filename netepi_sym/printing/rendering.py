"""The Jinja2 templates, and the header that every generated file carries."""

import functools
import shlex
from collections.abc import Iterable
from pathlib import Path

import jinja2

from netepi_sym import files
from netepi_sym.equations import Equations
from netepi_sym.printing.identifiers import ascii_name, comment_lines
from netepi_sym.rules import Process, builtin_processes


@functools.cache
def _environment() -> jinja2.Environment:
    package = Path(__file__).resolve().parents[1]
    # A wheel has the templates inside the package, and a checkout beside it.
    folder = next(path for path in (package / "templates", package.parent / "templates") if path.is_dir())
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(folder),
        undefined=jinja2.StrictUndefined,
        autoescape=jinja2.select_autoescape(["html.j2", "xml.j2"]),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


def render(template: str, **fields: object) -> str:
    """Fill in a template, such as "numpy/module.py.j2"."""
    return _environment().get_template(template).render(**fields)


def header(equations: Equations, file_name: str, options: tuple[str, ...] = ()) -> list[str]:
    """Comment lines: the mark, the rules, the closure and the command that writes the file again."""
    process = equations.process
    builtin = process.name in builtin_processes() and Process.load(process.name).text == process.text
    command = ["netepi-sym", "generate", process.name if builtin or process.name != "rules" else "RULES_FILE"]
    command += ["--family", equations.family]
    lines = [f"{files.MARK}. Edit the rules, not this file.", "", "Rules:", *_indented(process.text)]
    if "=" in equations.closure:
        lines += ["Closure:", *_indented(equations.closure)]
        command += ["--closure", "CLOSURE_FILE"]
    elif equations.closure:
        command += ["--closure", equations.closure]
    command += [*options, "--output", file_name]
    return [*lines, "", "To write it again:", *_indented(shlex.join(command), 200)]


def public_names(wishes: Iterable[str], reserved: Iterable[str]) -> list[str]:
    """Identifiers that a user types: each name itself, in ASCII, with underscores added if it is taken."""
    wishes, taken, names = list(wishes), set(reserved), []
    for wish in wishes:
        name = ascii_name(wish)
        while name in taken or (name != wish and name in wishes):
            name += "_"
        taken.add(name)
        names.append(name)
    return names


def _indented(text: str, width: int = 80) -> list[str]:
    return [f"    {line}" for line in comment_lines(text, width)]
