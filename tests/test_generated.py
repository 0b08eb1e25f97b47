"""generated/ is what the compiler writes today. To write it again: python -m tests.test_generated"""

import shlex

import pytest

from netepi_sym.cli import main
from tests.support import ROOT, system

FOLDER = ROOT / "generated"
FAMILIES = ["mean-field", "degree-mean-field", "pairwise", "compact-pairwise"]
MODELS = [(rules, family) for rules in ("sis", "sir") for family in FAMILIES]
MODELS += [("sirs", "pairwise"), ("seir", "pairwise"), ("sir", "edge-based"), ("sis", "individual")]


def names(rules, family):
    return [f"{rules}_{family.replace('-', '_')}{suffix}" for suffix in (".py", ".tex")]


@pytest.mark.parametrize(("rules", "family"), MODELS)
def test_the_command_in_a_header_writes_the_same_file(rules, family, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in names(rules, family):
        kept = (FOLDER / name).read_text("utf-8")
        command = next(line for line in kept.splitlines() if "netepi-sym generate" in line)
        with pytest.raises(SystemExit):
            main(shlex.split(command.partition("netepi-sym")[2]))
        assert (tmp_path / name).read_text("utf-8") == kept, __doc__


def test_no_file_is_an_orphan():
    present = {path.name for path in FOLDER.iterdir() if path.is_file()}
    assert present == {name for model in MODELS for name in names(*model)}


if __name__ == "__main__":
    for model in MODELS:
        for file_name in names(*model):
            system(*model).export(FOLDER / file_name)
