"""Options that choose how closed equations are written."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from netepi_sym.cli import options as shared
from netepi_sym.errors import InputError

if TYPE_CHECKING:
    from netepi_sym import System

step = click.option("--step", type=float, help="Use the discrete-time map with this time step.")


@dataclass(frozen=True)
class View:
    """The chosen options. It is false if none is chosen."""

    per_capita: bool
    pairs_once: bool
    step: float | None
    network: Any
    no_lump: bool

    def __bool__(self) -> bool:
        return self != View(False, False, None, None, False)

    def __call__(self, system: "System") -> "System":
        if self.network is not None:
            system = system.on(self.network, lump=not self.no_lump)
        elif self.no_lump:
            raise InputError("--no-lump is for the master equation on one graph. Add --network.")
        system = system.pairs_once() if self.pairs_once else system
        system = system.per_capita() if self.per_capita else system
        return system if self.step is None else system.discrete(self.step)


def options(function: Callable[..., None]) -> Callable[..., None]:
    """The function takes all of these options as one argument, `view`."""

    @functools.wraps(function)
    def gathered(**given: Any) -> None:
        chosen = {name: given.pop(name) for name in View.__dataclass_fields__}
        function(view=View(**chosen), **given)

    return shared.together(
        click.option("--per-capita", is_flag=True, help="Divide every count by N."),
        click.option("--pairs-once", is_flag=True, help="Count a same-state pair once, not twice."),
        step,
        shared.network(required=False),
        click.option(
            "--no-lump", is_flag=True, help="With --network: a master equation for every configuration."
        ),
    )(gathered)
