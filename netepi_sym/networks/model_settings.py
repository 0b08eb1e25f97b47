"""The name=value part of a network's description."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from netepi_sym.errors import InputError, choices
from netepi_sym.networks.distributions import DEFAULT_SIZE


class Settings:
    """The numbers that a description gives by name. Each is checked when a model asks for it."""

    def __init__(self, name: str, given: Mapping[str, Any], example: str) -> None:
        self.name = name
        self.given = given
        self._example = example

    @classmethod
    def parse(cls, name: str, items: Iterable[str], example: str) -> "Settings":
        """Read settings from items such as "n=6"."""
        settings = cls(name, given := dict[str, str](), example)
        for item in filter(str.strip, items):
            key, sign, value = (part.strip() for part in item.partition("="))
            if not sign:
                comma = " Decimals take a point." if key.isdigit() and given else ""
                raise settings.error(f"{key!r} is not name=value.{comma}")
            if key in given:
                raise settings.error(f"{key} is given twice.")
            given[key] = value
        return settings

    def __contains__(self, key: str) -> bool:
        return key in self.given

    def error(self, problem: str) -> InputError:
        """An error that states a problem, and then shows a description that works."""
        return InputError(f"{self.name}: {problem} Write it like {self._example}.")

    def allow(self, names: Iterable[str]) -> None:
        """Refuse any setting whose name is not among these."""
        names = list(names)
        for key in self.given:
            if key not in names:
                raise self.error(f"there is no setting {key!r}. {choices(key, names)}")

    def real(self, key: str, default: float | None = None, low: float = 0, high: float = 1e18) -> float:
        """A setting's value, which may be a fraction such as 1/3 and must lie from `low` to `high`."""
        if key not in self.given:
            if default is None:
                raise self.error(f"{key} is missing.")
            return default
        text = self.given[key]
        try:
            top, slash, bottom = text.partition("/") if isinstance(text, str) else (text, "", "")
            value = float(top) / float(bottom) if slash else float(top)
        except (ValueError, TypeError, ArithmeticError):
            value = math.nan
        if not low <= value <= high:
            is_open = value < low and high >= 1e18
            span = f"of {low:,.10g} or more" if is_open else f"from {low:,.10g} to {high:,.10g}"
            raise self.error(f"{key} is {text}, and must be a number {span}.")
        return value

    def whole(self, key: str, default: int | None = None, low: float = 0, high: float = 1e18) -> int:
        """A setting's value, which must be a whole number from `low` to `high`."""
        value = self.real(key, default, low, high)
        if value != round(value):
            raise self.error(f"{key} is {self.given[key]}, and must be a whole number.")
        return round(value)

    def size(self, least: int = 1) -> int:
        """The number of nodes."""
        return self.whole("N", DEFAULT_SIZE, least)

    @property
    def seed(self) -> int:
        """The seed of a random graph. Without one, the same description still gives the same graph."""
        return self.whole("seed", 0, high=2**53)
