"""Results that are read like a dictionary, such as a solution by state or a comparison by system."""

from collections.abc import Iterator, Mapping
from typing import TypeVar

from netepi_sym.errors import MissingResultError, choices

Entry = TypeVar("Entry")


class ByName(Mapping[str, Entry]):
    """A read-only mapping that answers an unknown name with the names that there are.

    A subclass fills `_entries`, and sets `_noun` to the word for a key in that message.
    """

    _noun: str
    _entries: dict[str, Entry]

    def __getitem__(self, name: str) -> Entry:
        if name not in self._entries:
            raise MissingResultError(f"There is no {self._noun} {name!r}. {choices(name, self._entries)}")
        return self._entries[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)
