"""The manual's examples run.

A page's blocks run in order in an empty folder: Python blocks in one namespace, and each shell line
that starts with the command. A text block that starts with "# file: NAME" is written to that file.
"""

import re
import shlex
from collections.abc import Mapping
from unittest import mock

import pytest

import netepi_sym as ne
from netepi_sym.cli import command, main
from netepi_sym.codegen.targets import SOLVERS
from netepi_sym.families import FAMILIES
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"(?:^|&& \.venv/bin/)netepi-sym (.*)", re.MULTILINE)


def run_command(line, capsys):
    words = shlex.split(line, comments=True)
    end = next((i for i, word in enumerate(words) if word in {">", "|"}), len(words))
    capsys.readouterr()
    with pytest.raises(SystemExit) as stop:
        main(words[:end])
    printed = capsys.readouterr()
    assert not stop.value.code, f"netepi-sym {line}\n{printed.err}"
    if words[end : end + 1] == [">"]:
        with open(words[end + 1], "w", encoding="utf-8") as file:
            file.write(printed.out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@mock.patch.dict(FAMILIES)
@mock.patch.dict(SOLVERS)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "sh":
            for line in COMMAND.findall(code.replace("\\\n", " ")):
                run_command(line, capsys)
        elif code.startswith("# file: "):
            first, _, text = code.partition("\n")
            (tmp_path / first.removeprefix("# file: ")).write_text(text, "utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_names_everything_public():
    page = (ROOT / "docs/reference.md").read_text("utf-8")
    handles = (ne.Process, ne.Network, ne.Hierarchy, ne.System, ne.Model, ne.Run)
    names = {*ne.__all__, *ne.plot.__all__, *command.commands}
    names |= {name for handle in handles for name in dir(handle) if name[0] != "_"} - set(dir(Mapping))
    for entry in command.commands.values():
        for leaf in getattr(entry, "commands", {"": entry}).values():
            names |= {option.opts[0] for option in leaf.params if option.param_type_name == "option"}
    assert sorted(name for name in names if not re.search(rf"`{name}\b", page)) == []
