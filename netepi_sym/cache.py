"""The disk cache. An entry is one file, named by a digest of all that determines it.

Entries are written whole and carry a checksum, so processes need no locks. One that is missing,
damaged or cannot be written costs only the time to make it again. Entries hold code, so they
are private files, and are never read or written through a link.
"""

import contextlib
import dataclasses
import functools
import hashlib
import os
import stat
import sys
import tempfile
import warnings
from collections.abc import Iterable, Mapping, Set
from pathlib import Path

import numpy as np

from netepi_sym.errors import NetepiWarning

VARIABLE = "NETEPI_CACHE_DIR"
_SUFFIX = ".netepi"
_MOST_BYTES = 256 * 2**20
"""The size to which the cache is pruned."""


def folder() -> Path | None:
    """Where entries are kept; None if the cache is turned off, or the `fast` extra is not installed."""
    if VARIABLE in os.environ:
        return Path(os.environ[VARIABLE]) if os.environ[VARIABLE] else None
    try:
        import platformdirs

        return platformdirs.user_cache_path("netepi-sym")
    except (ImportError, OSError, RuntimeError):
        return None


def key(*parts: object) -> str:
    """The name of the entry for some content, made by this version of the package."""
    return hashlib.sha256(_spelt((_version(), parts), {}).encode(errors="surrogatepass")).hexdigest()


def read(name: str) -> bytes | None:
    """An entry's content, if it is there, intact and private."""
    try:
        if (home := _unlinked_folder()) is None:
            return None
        with open(home / (name + _SUFFIX), "rb", opener=_open_directly) as stream:
            if not _is_private(os.fstat(stream.fileno())):
                return None
            checksum, content = stream.read(32), stream.read()
    except OSError:
        return None
    return content if checksum == _checksum(name, content) else None


def write(name: str, content: bytes) -> None:
    """Keep an entry, if the folder can be written. A new private file replaces whatever had its name."""
    with contextlib.suppress(OSError):
        if (home := _unlinked_folder()) is None:
            return
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor, scratch = tempfile.mkstemp(".tmp", ".netepi-", home)
        try:
            with open(descriptor, "wb") as stream:
                stream.write(_checksum(name, content) + content)
            os.replace(scratch, home / (name + _SUFFIX))
        finally:
            Path(scratch).unlink(missing_ok=True)
        if name.startswith("0"):  # One write in sixteen pays for listing the folder.
            prune(home, _MOST_BYTES)


def _unlinked_folder() -> Path | None:
    """The folder, unless it is a link, which someone else may have put in its place."""
    home = folder()
    if home is None or not home.is_symlink():
        return home
    message = f"The cache is not used, because {home} is a link. Set {VARIABLE} to the folder itself."
    warnings.warn(message, NetepiWarning, stacklevel=1)
    return None


def _open_directly(path: str, flags: int) -> int:
    """Open a file without following a link, and without waiting if it is a pipe."""
    return os.open(path, flags | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0))


def _is_private(status: os.stat_result) -> bool:
    """Whether this is a plain file with one name, which no other user can have written."""
    if not stat.S_ISREG(status.st_mode) or status.st_nlink > 1:
        return False
    if not hasattr(os, "getuid"):  # Windows has neither owners nor modes of this kind.
        return True
    return status.st_uid in (0, os.getuid()) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def prune(home: Path, most_bytes: int) -> None:
    """Remove the oldest entries until the rest fit."""
    entries = [(path.lstat(), path) for path in home.glob("*" + _SUFFIX)]
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        most_bytes -= status.st_size
        if most_bytes < 0:
            path.unlink(missing_ok=True)


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


@functools.cache
def _version() -> str:
    """A digest of Python's version and of the package's files: an edited checkout is a new version."""
    package = Path(__file__).resolve().parent
    digest = hashlib.sha256(sys.version.encode())
    for root in (package, package.parent / "templates"):
        for path in sorted(root.rglob("*")):
            if path.suffix in {".py", ".j2", ".lark", ".closure"}:
                digest.update(path.read_bytes())
    return digest.hexdigest()


def _spelt(part: object, seen: dict[int, tuple[object, str]]) -> str:
    """Records, containers and expressions as text that depends on content alone."""
    if part is None or isinstance(part, str | bytes | int | float):
        return repr(part)
    if id(part) not in seen:
        inside = [_spelt(child, seen) for child in _children(part)]
        text = ",".join(sorted(inside) if isinstance(part, Set) else inside)
        seen[id(part)] = part, f"{type(part).__name__}({text})"
    return seen[id(part)][1]


def _children(part: object) -> Iterable[object]:
    """What makes up the content of a container, an array, a function, a record or an expression."""
    if isinstance(part, tuple | list | Set):
        return part
    if isinstance(part, Mapping):
        return part.items()
    if isinstance(part, functools.partial):
        return part.func, part.args, part.keywords
    if isinstance(part, np.ndarray) and not part.dtype.hasobject:  # Its repr leaves out most of it.
        return part.dtype.str, part.shape, hashlib.sha256(np.ascontiguousarray(part).data).digest()
    if hasattr(part, "tocsr"):
        rows = part.tocsr()
        return rows.shape, rows.indptr, rows.indices, rows.data
    if hasattr(part, "__qualname__"):
        return part.__module__, part.__qualname__
    if dataclasses.is_dataclass(part):
        return [getattr(part, field.name) for field in dataclasses.fields(part)]
    return getattr(part, "args", None) or [getattr(part, "name", None), repr(part)]
