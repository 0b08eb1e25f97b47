from pathlib import Path

import pytest

import netepi_sym as ne
from netepi_sym import files, limits
from tests.support import ROOT


def test_only_our_own_files_are_overwritten_without_force(tmp_path):
    (path := tmp_path / "model.py").write_text("mine")
    with pytest.raises(ne.NetepiError, match="--force"):
        files.write(path, files.MARK)
    assert path.read_text() == "mine"
    files.write(path, "x" * 5000 + files.MARK, force=True)
    assert files.write(path, "again").read_text() == "again"


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def half_written(path, data):
        path.write_text("half")
        raise KeyboardInterrupt

    path = files.write(tmp_path / "model.py", files.MARK)
    monkeypatch.setattr(Path, "write_bytes", half_written)
    with pytest.raises(KeyboardInterrupt):
        files.write(path, "new")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("model.py", files.MARK)]


@pytest.mark.parametrize(("name", "message"), [("missing/a.py", "Check the folder"), (".", "not a regular")])
def test_places_that_cannot_be_written(tmp_path, name, message):
    with pytest.raises(ne.NetepiError, match=message):
        files.write(tmp_path / name, "text")


def test_a_limit_is_raised_by_its_variable(monkeypatch):
    with pytest.raises(ne.NetepiError, match=r"about 1e400 states; the limit is 64.*NETEPI_MAX_STATES"):
        limits.enforce("states", 10**400, "It has {} states")
    monkeypatch.setenv("NETEPI_MAX_STATES", "1e3")
    assert limits.limit("states") == 1000
    monkeypatch.setenv("NETEPI_MAX_STATES", "many")
    with pytest.raises(ne.NetepiError, match="whole number"):
        limits.limit("states")


@pytest.mark.parametrize("name", limits.DEFAULTS)
def test_the_manual_states_each_limit(name):
    assert f"| `{name.upper()}` | {limits.DEFAULTS[name]:,} |" in (ROOT / "docs/limits.md").read_text("utf-8")
