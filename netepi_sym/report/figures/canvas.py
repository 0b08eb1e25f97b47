"""Axes to draw on, the figures' colours and labels, and figures as files."""

import io
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from netepi_sym import files
from netepi_sym.arguments import FilePath, Names
from netepi_sym.errors import InputError, choices, optional
from netepi_sym.printing.notation import Notation

if TYPE_CHECKING:  # Matplotlib is optional, and slow to import.
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
INK, FAINT = "#222222", "#B0B0B0"
SIZE = (6.4, 4.0)
"""A figure's width and height in inches."""
# Matplotlib's settings belong to the process. Threads that overlapped would restore each other's.
_SETTINGS = threading.Lock()
_METADATA: dict[str, dict[str, str | None]] = {
    ".png": {"Software": files.MARK},
    ".svg": {"Creator": files.MARK, "Date": None},
    ".pdf": {"Creator": files.MARK, "CreationDate": None},
}


def axes(ax: "Axes | None" = None, *, projection: str | None = None) -> "Axes":
    """The given axes, or those of a new pyplot figure, which a notebook shows by itself."""
    if ax is None:
        figure = optional("matplotlib.pyplot", "plot").figure(figsize=SIZE, layout="constrained")
        return _styled(figure.add_subplot(projection=projection))
    if not isinstance(ax, optional("matplotlib.axes", "plot").Axes):
        raise InputError(f"ax is a {type(ax).__name__}. Give Matplotlib axes, or leave it out.")
    return ax


def offscreen() -> "Axes":
    """New axes that pyplot does not know of, for a figure that only goes to a file."""
    figure = optional("matplotlib.figure", "plot").Figure(figsize=SIZE, layout="constrained")
    return _styled(figure.add_subplot())


def _styled(ax: "Axes") -> "Axes":
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def colour(position: int) -> str:
    """The colour of a state, or of any item in a list."""
    return COLOURS[position % len(COLOURS)]


def literal(text: object) -> str:
    """A user's text as a label, in which a dollar sign is not mathematics."""
    return str(text).replace("$", r"\$")


def parameter_label(name: str) -> str:
    """A parameter as the terminal writes it."""
    return literal(Notation().name(name))


def nodes_label(states: Sequence[str]) -> str:
    """What an axis of node counts shows."""
    return f"nodes in {literal(states[0])}" if len(states) == 1 else "nodes"


def chosen_states(given: Names | None, known: Sequence[str], default: Sequence[str]) -> list[str]:
    """The states that a user asked to have drawn."""
    chosen = list(default if given is None else [given] if isinstance(given, str) else given)
    for state in chosen or [""]:
        if state not in known:
            raise InputError(f"There is no state {state!r} to draw. {choices(state, known)}")
    return chosen


def legend(ax: "Axes", entries: "Mapping[str, Artist]") -> None:
    """A legend of some artists by label, after whatever the axes already explain."""
    if (earlier := ax.get_legend()) is not None:
        drawn = zip(earlier.get_texts(), earlier.legend_handles, strict=True)
        entries = {**{text.get_text(): artist for text, artist in drawn if artist}, **entries}
    if entries:
        # The labels are set afterwards, because Matplotlib before 3.10 drops those that begin with "_".
        labels, columns = ["label"] * len(entries), 1 + len(entries) // 10
        shown = ax.legend(entries.values(), labels, fontsize="small", edgecolor="none", ncols=columns)
        shown.get_frame().set_alpha(0.85)
        for text, label in zip(shown.get_texts(), entries, strict=True):
            text.set_text(label)


def with_legend_beside(ax: "Axes") -> "Axes":
    """Widen a figure and move its legend off the data."""
    if (shown := ax.get_legend()) is not None:
        ax.figure.set(figwidth=SIZE[0] + 1.6)
        shown.set_loc("upper left")
        shown.set_bbox_to_anchor((1, 1))
    return ax


def key(**style: object) -> "Line2D":
    """A line that stands only in a legend, with the properties of Matplotlib's Line2D."""
    return optional("matplotlib.lines", "plot").Line2D([], [], **{"color": INK, **style})


def check_path(path: FilePath) -> str:
    """The suffix of a figure's file, once it is known that such a file can be drawn."""
    suffix = files.suffix_of(path, _METADATA, "figure")
    optional("matplotlib", "plot")
    return suffix


def rendered(ax: "Axes", suffix: str) -> bytes:
    """A figure's file. The same figure gives the same bytes."""
    stream = io.BytesIO()
    settings = {"svg.hashsalt": "netepi", "pdf.fonttype": 42}
    with _SETTINGS, optional("matplotlib", "plot").rc_context(settings):
        ax.figure.canvas.print_figure(stream, format=suffix[1:], dpi=150, metadata=_METADATA[suffix])
    # A PDF's metadata is deep inside, so the mark also ends the file as a comment.
    return stream.getvalue() + f"% {files.MARK}\n".encode() * (suffix == ".pdf")


def save(ax: "Axes", path: FilePath, *, force: bool = False) -> Path:
    """Write the figure of some axes as .png, .svg or .pdf."""
    return files.write(path, rendered(ax, check_path(path)), force=force)
