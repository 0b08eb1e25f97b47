"""The disk cache: reuse by another process, damage, concurrency, and folders that cannot be written."""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

import netepi_sym as ne
from netepi_sym import cache
from netepi_sym.equations import storage
from netepi_sym.numerics import jit
from tests import support

SOLVE = """
import netepi_sym as ne
model = ne.derive("S -> I : 0.3*k[I]\\nI -> S : 1", "pairwise").close("keeling").compile("numba")
answer = model.solve(network="karate", initial={"I": 0.1}, times=[0, 2])["I"][-1]
"""
FORBID = """
import numba.core.compiler
from netepi_sym import closures, families
from netepi_sym.analysis import reduction
from netepi_sym.codegen.backends import numba_module
numba.core.compiler.compile_extra = families.derive = closures.close = None
reduction.kept_identities = numba_module.lower = None
"""
RACE = """
import sys
from netepi_sym import cache
content = sys.argv[1].encode() * 100_000
for _ in range(100):
    cache.write("shared", content)
    assert len(set(cache.read("shared"))) == 1
"""


def python(code, *arguments):
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], cwd=support.ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def afresh(monkeypatch):
    """Compiles a small function as a new process would, and says whether it came from the disk."""

    def compile_again():
        monkeypatch.setattr(jit, "_COMPILED", {})
        double = jit.compiled(jit.load("def double(x):\n    return 2 * x\n").double, "float64(float64)")
        assert double(21) == 42
        return bool(double.stats.cache_hits)

    return compile_again


def test_another_process_neither_derives_nor_compiles():
    exec(SOLVE, first := {})
    assert float(python(FORBID + SOLVE + "print(answer)")) == first["answer"]


@pytest.mark.parametrize(
    "damage", [lambda x: b"", lambda x: x[: len(x) // 2], lambda x: x[:900] + bytes([x[900] ^ 1]) + x[901:]]
)
def test_a_damaged_entry_is_replaced(damage, folder, afresh):
    assert [afresh(), afresh()] == [False, True]
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [afresh(), afresh()] == [False, True]


def test_another_version_does_not_share_entries(folder, afresh, monkeypatch):
    afresh()
    monkeypatch.setattr(cache, "_version", lambda: "later")
    assert not afresh()


@pytest.mark.parametrize("temporary_too", [False, True])
def test_nothing_needs_to_be_writable(temporary_too, tmp_path, afresh, monkeypatch):
    # A file in a folder's place stops even the superuser.
    (blocked := tmp_path / "home").touch()
    monkeypatch.delenv(cache.VARIABLE)
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(blocked))
    if temporary_too:
        monkeypatch.setattr(tempfile, "tempdir", str(blocked))
    assert [afresh(), afresh()] == [False, False]


def test_readers_see_whole_entries_while_others_write(folder):
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(python, [RACE] * 3, "abc"))
    assert len(list(folder.iterdir())) == 1


def test_the_oldest_entries_are_pruned(folder):
    for age, name in enumerate("abc"):
        cache.write(name, b"x" * 100)
        os.utime(folder / f"{name}.netepi", (1e9 - age, 1e9 - age))
    (folder / "notes.txt").write_text("x" * 1000)
    cache.prune(folder, 300)
    assert sorted(path.name for path in folder.iterdir()) == ["a.netepi", "b.netepi", "notes.txt"]


def test_only_numba_writes_and_a_closure_file_is_known_by_its_text(folder, tmp_path):
    closure, exact = tmp_path / "mine.closure", ne.derive("sis")
    closure.write_text("[A B C] = [A B]*[B C]/[B]")
    before = exact.close(closure)
    before.compile()
    assert not folder.exists()
    storage.keep(before._stages)
    closure.write_text("[A B C] = [A B]*[B C]/[B]/2")
    assert exact.close(closure).equations != before.equations


@pytest.mark.parametrize(
    ("rules", "family"), [("sir", "edge-based"), ("neuronal", "individual"), ("sis", "master-equation")]
)
def test_a_record_comes_back_exactly(rules, family, folder):
    record = support.system(rules, family)._record
    storage.remember(record.process, "recipe", lambda: record)
    again = storage.remember(record.process, "recipe", lambda: None)
    assert again.process is record.process and cache.key(again) == cache.key(record)
    assert (again.rates, again.definitions) == (record.rates, record.definitions)


def test_an_entry_that_others_could_write_is_replaced_by_a_private_one(folder):
    cache.write("entry", b"old")
    (path := folder / "entry.netepi").chmod(0o664)
    assert cache.read("entry") is None
    cache.write("entry", b"new")
    assert cache.read("entry") == b"new"
    assert (path.stat().st_mode & 0o777, folder.stat().st_mode & 0o777) == (0o600, 0o700)


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_linked_entry_is_neither_read_nor_written_through(link, folder, tmp_path):
    cache.write("entry", b"old")
    elsewhere = (folder / "entry.netepi").rename(tmp_path / "elsewhere")
    link(elsewhere, folder / "entry.netepi")
    assert cache.read("entry") is None
    cache.write("entry", b"new")
    assert cache.read("entry") == b"new" and elsewhere.read_bytes().endswith(b"old")


def test_a_pipe_in_an_entrys_place_is_not_waited_for(folder):
    folder.mkdir()
    os.mkfifo(folder / "entry.netepi")
    assert cache.read("entry") is None
    cache.write("entry", b"new")
    assert cache.read("entry") == b"new"


def test_a_linked_folder_is_not_used(folder, tmp_path):
    cache.write("entry", b"old")
    folder.symlink_to(folder.rename(tmp_path / "elsewhere"))
    with pytest.warns(ne.NetepiWarning, match="is a link"):
        assert cache.read("entry") is None
        cache.write("other", b"new")
    assert [path.name for path in folder.iterdir()] == ["entry.netepi"]


def test_a_key_tells_long_arrays_apart():
    one, other = np.zeros((2, 5000))
    other[2500] = 1
    assert cache.key(one) == cache.key(one.copy()) != cache.key(other)
    assert cache.key(sparse.csr_array([one + 1])) != cache.key(sparse.csr_array([other + 1]))


def test_numpy_stands_in_when_numba_is_told_not_to_compile(monkeypatch):
    problem = {"network": "karate", "params": {"tau": 1, "gamma": 1}, "initial": {"I": 0.1}, "times": [0, 1]}

    def answers(backend):
        model = ne.derive("sis").close().compile(backend)
        swept, runs = (
            model.sweep({"tau": [1, 2]}, **problem),
            ne.simulate("sis", **problem, seed=1, backend=backend),
        )
        return [model.solve(**problem)["I"][-1], *swept["I"][:, -1], runs["I"][-1]]

    monkeypatch.setattr("numba.config.DISABLE_JIT", 1)
    with pytest.warns(ne.NetepiWarning, match="NUMBA_DISABLE_JIT"):
        assert answers("numba") == answers("numpy")
