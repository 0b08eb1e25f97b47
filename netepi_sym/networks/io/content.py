"""A network file's bytes → its text: unpacked, decoded and with one kind of line end."""

import bz2
import gzip
import io
import lzma
import os
import re
import tarfile
import unicodedata
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import IO

from netepi_sym import files, limits
from netepi_sym.errors import InputError, NetepiError

_STREAMS: dict[bytes, Callable[[IO[bytes]], IO[bytes] | io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_PAPERWORK = re.compile(
    r"(^|/)(\.[^/]|__MACOSX|readme|licen[cs]e|meta\.|ent\.)|\.(html?|pdf|md|bib)$", re.IGNORECASE
)
_WORKBOOK = "is a spreadsheet or an office document. Save the sheet as CSV"
_LOOKALIKES = {
    **dict(zip("０１２３４５６７８９．", "0123456789.", strict=True)),
    **dict.fromkeys("\ufeff\u200b\u200e\u200f", ""),
    **dict.fromkeys("\xa0\u2002\u2003\u2007\u2009\u202f\u3000", " "),
    **dict.fromkeys("\x85\u2028\u2029", "\n"),
}
_CHUNK = 1 << 24


@dataclass(frozen=True)
class Content:
    """The text of a file, or of a part of it that starts at `first_line`.

    It is held as UTF-8, which takes the least memory, with "\\n" line ends. Readers add to `notes`
    each decision that the user should hear of.
    """

    name: str
    data: bytes
    notes: list[str] = field(default_factory=list)
    first_line: int = 1

    def error(self, line: int, message: str) -> InputError:
        """An error at a line."""
        return InputError(f"{self.name}, line {line}: {message}")

    def refusal(self, predicate: str) -> InputError:
        """An error about the whole file, in a sentence that starts with its name."""
        return InputError(f"{self.name} {predicate}")

    def enforce(self, limit: str, amount: float, predicate: str) -> None:
        """Refuse a file that is past a limit. The amount takes the place of {} in the predicate."""
        limits.enforce(limit, amount, f"{self.name} {predicate}")

    def line_at(self, offset: int) -> int:
        """The number of the line that holds a byte."""
        return self.first_line + self.data.count(b"\n", 0, offset)

    def part(self, start: int, stop: int | None = None, line: int | None = None) -> "Content":
        """The text between two offsets, which keeps its line numbers and shares its notes."""
        return Content(self.name, self.data[start:stop], self.notes, line or self.line_at(start))

    def after(self, line: int) -> "Content":
        """The text that follows a line."""
        offset = 0
        for _ in range(line + 1 - self.first_line):
            offset = self.data.find(b"\n", offset) + 1 or len(self.data)
        return self.part(offset)


def read_content(path: str | os.PathLike[str], encoding: str | None) -> Content:
    """The text of a file, whether it is plain, compressed, or the one data file of an archive."""
    name, raw, notes = str(path), files.read_bytes(path, "file_bytes"), list[str]()
    try:
        # Three layers are enough for a compressed file in a compressed archive.
        for _ in range(3):
            raw = _unpacked(raw, name, notes)
    except (NetepiError, MemoryError):
        raise
    except Exception as error:  # The five libraries report damage with many unrelated types.
        message = f"{name} cannot be unpacked: {error}. Fetch it again, or unpack it by hand."
        raise InputError(message) from None
    # This is the signature of the binary Office formats, such as .xls.
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} {_WORKBOOK}.")
    if encoding or not raw.isascii() or b"\0" in raw:
        raw = _as_utf8(raw, name, encoding or _declared(raw), notes)
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Text that was pasted from Markdown comes with its code fences.
    if b"```" in raw:
        raw = re.sub(rb"(?m)^```\w*$", b"", raw)
    # DOS programs end a file with Ctrl-Z.
    return Content(name, raw.removesuffix(b"\x1a"), notes)


def _declared(raw: bytes) -> str | None:
    """The code page that an XML file names."""
    found = re.match(rb"""\s*<\?xml[^>]{0,100}encoding=["'](?!(?i:utf))([\w-]+)""", raw)
    return found[1].decode() if found else None


def _as_utf8(raw: bytes, name: str, encoding: str | None, notes: list[str]) -> bytes:
    if b"\0\0\0\0\0\0\0\0" in raw:
        raise InputError(f"{name} is binary, not text. Export it as an edge list, or as GraphML.")
    text, guessed = files.decode(raw, name, encoding)
    if guessed:
        notes.append("not Unicode, so names were read as Windows-1252 (--encoding sets another)")
    # Names that look the same must be the same node.
    for odd, plain in _LOOKALIKES.items():
        text = text.replace(odd, plain)
    return unicodedata.normalize("NFC", text).encode()


def _unpacked(raw: bytes, name: str, notes: list[str]) -> bytes:
    """The bytes without their outermost layer of compression or archive, if they have one."""
    for magic, opener in _STREAMS.items():
        if re.match(magic, raw):
            return _expanded(opener(io.BytesIO(raw)), name)
    if raw.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = [entry for entry in archive.namelist() if not entry.endswith("/")]
            if {"[Content_Types].xml", "mimetype"} & set(members):
                raise InputError(f"{name} {_WORKBOOK}.")
            chosen = archive.getinfo(_choose(members, name, notes))
            limits.enforce("decompressed_bytes", chosen.file_size, f"{name} unpacks to {{}} bytes")
            return _expanded(archive.open(chosen), name)
    if raw[257:263] in (b"ustar\0", b"ustar ") and b"\0" in raw[:257]:
        with tarfile.open(fileobj=io.BytesIO(raw), mode="r:") as tape:
            members = [entry.name for entry in tape if entry.isfile()]
            return _expanded(tape.extractfile(_choose(members, name, notes)) or io.BytesIO(), name)
    return raw


def _choose(members: list[str], name: str, notes: list[str]) -> str:
    """The one member of an archive that holds data, and not documentation."""
    data = [member for member in members if not _PAPERWORK.search(member)]
    if len(data) != 1:
        held = ", ".join(map(repr, members[:8])) or "nothing"
        raise InputError(f"{name} is an archive of {held}. Unpack it and give the network's file.")
    notes.append(f"took {data[0]!r} from the archive")
    return data[0]


def _expanded(stream: IO[bytes] | io.BufferedIOBase, name: str) -> bytes:
    """A stream's bytes. A long one is measured before it is kept, so a refusal takes no memory."""
    with stream:
        start = stream.read(8 * _CHUNK)
        size = len(start)
        while True:
            limits.enforce("decompressed_bytes", size, f"{name} unpacks to at least {{}} bytes")
            if not (more := len(stream.read(_CHUNK))):
                break
            size += more
        if size == len(start):
            return start
        stream.seek(0)
        return stream.read(size)
