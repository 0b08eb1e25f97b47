"""The results of an analysis, each with its kind and assumptions, as text, LaTeX and JSON."""

import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar

from netepi_sym.analysis.findings.wording import Writer
from netepi_sym.equality import ByValue
from netepi_sym.equations import Equations
from netepi_sym.errors import MissingResultError, NetepiError, choices
from netepi_sym.lookup import ByName
from netepi_sym.printing.latex_text import latex_prose
from netepi_sym.terminal import printable

Kind = Literal["closed form", "implicit equation", "number", "none"]
Shown = TypeVar("Shown")


def failure(error: Exception) -> str:
    """The note for work that broke down, which is not to be read as saying that there is no result."""
    if isinstance(error, NetepiError):
        return f"This part failed. {error}"
    cause = f"{type(error).__name__}: {error}".rstrip(":. ")
    return f"This part failed ({cause}). That is a fault in netepi-sym; the other parts do not depend on it."


@dataclass(frozen=True, eq=False)
class Finding(ByValue):
    """One result.

    Attributes:
        key: its name in JSON, such as "threshold".
        kind: the most explicit form that it has. With "none", the notes give the reason.
        entries: its content, by plain-language label. A value is a SymPy expression, relation or
            matrix, a number, a sentence, or a list or a mapping of those.
        assumptions: sentences that say when it holds.
        notes: caveats, and the reason for whatever is missing.
        parts: results within this one, such as each of several equilibria.
        equations: the record whose symbols the formulas use.
        failed: whether some of the work broke down. The notes then say how.
    """

    key: str
    title: str
    kind: Kind
    entries: Mapping[str, Any] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    parts: tuple["Finding", ...] = ()
    equations: Equations | None = None
    failed: bool = False

    @classmethod
    def absent(cls, key: str, title: str, reason: object) -> "Finding":
        """A result that does not apply or was not reached. `reason` may be the error that said so."""
        return cls(key, title, "none", notes=(str(reason),))

    def _content(self) -> object:
        return {**vars(self), "equations": None}

    @classmethod
    def broken(cls, key: str, title: str, error: Exception) -> "Finding":
        """A result whose work broke down."""
        return cls(key, title, "none", notes=(failure(error),), failed=True)

    @classmethod
    def guarded(cls, key: str, title: str, work: Callable[[], "Finding"]) -> "Finding":
        """The result of some work, or the news that it failed, so that it takes no other result along."""
        try:
            return work()
        except Exception as error:
            return cls.broken(key, title, error)

    def shown(self, write: Callable[["Finding"], Shown]) -> Shown:
        """The finding in some form, or in that form the news that it could not be written."""
        try:
            return write(self)
        except Exception as error:
            return write(Finding.broken(self.key, self.title, error))

    def __getitem__(self, label: str) -> Any:
        if label not in self.entries:
            raise MissingResultError(f"{self.title} has no {label!r}. {choices(label, self.entries)}")
        return self.entries[label]

    def __contains__(self, label: object) -> bool:
        return label in self.entries

    @property
    def heading(self) -> str:
        """The title, with the kind."""
        if self.kind == "none":
            return self.title + " (failed)" * self.failed
        return f"{self.title} ({self.kind}{'; in part failed' * self.failed})"

    @property
    def remarks(self) -> tuple[str, ...]:
        """The assumptions and the notes, as sentences."""
        return (*(f"Assumes: {sentence}" for sentence in self.assumptions), *self.notes)

    def text(self) -> str:
        """Unicode for a terminal, or its spelling in ASCII where that cannot be printed."""
        writer, lines = Writer(self.equations), []
        for label, value in self.entries.items():
            shown = writer.lines(value)
            lines += (
                [f"{label}: {shown[0]}"] if len(shown) == 1 else [f"{label}:", *(f"  {x}" for x in shown)]
            )
        lines += [textwrap.fill(remark, 100, subsequent_indent="  ") for remark in self.remarks]
        lines += [part.text() for part in self.parts]
        names = [symbol.name for symbol in self.equations.parameters()] if self.equations else []
        return printable("\n".join([self.heading, *(textwrap.indent(line, "  ") for line in lines)]), names)

    def latex(self, heading: str = "subsection*") -> str:
        """A LaTeX fragment for amsmath, under a sectioning command."""
        writer = Writer(self.equations)
        blocks = [rf"\{heading}{{{latex_prose(self.heading)}}}"]
        blocks += [writer.paragraph(label, value) for label, value in self.entries.items()]
        blocks += [rf"\noindent {latex_prose(remark)}" for remark in self.remarks]
        return "\n\n".join([*blocks, *(part.latex("subsubsection*") for part in self.parts)])

    def json(self) -> dict[str, Any]:
        """Plain data for `json.dumps`. A formula has the keys "text", "latex" and "sympy"."""
        writer = Writer(self.equations)
        return {
            "title": self.title,
            "kind": self.kind,
            "failed": self.failed,
            "entries": {label: writer.data(value) for label, value in self.entries.items()},
            "assumptions": list(self.assumptions),
            "notes": list(self.notes),
            "parts": [{"key": part.key, **part.json()} for part in self.parts],
        }

    __str__ = __repr__ = text

    def _repr_markdown_(self) -> str:
        writer = Writer(self.equations)
        blocks = [writer.markdown(label, value) for label, value in self.entries.items()]
        blocks += [writer.markdown("", remark) for remark in self.remarks]
        title = f"**{writer.markdown('', self.heading)}**"
        return "\n\n".join([title, *blocks, *(part._repr_markdown_() for part in self.parts)])


class Analysis(ByName[Finding]):
    """Findings by key, in the order of a paper's analysis section."""

    _noun = "result"

    def __init__(self, findings: Iterable[Finding]) -> None:
        self._entries = {finding.key: finding for finding in findings}

    def text(self) -> str:
        """Unicode for a terminal. An assumption that several findings make stands under the first."""
        said: set[str] = set()
        texts = []
        for finding in self.values():
            unsaid = tuple(x for x in finding.assumptions if x not in said)
            texts.append(replace(finding, assumptions=unsaid).shown(Finding.text))
            said.update(finding.assumptions)
        return "\n\n".join(texts)

    def latex(self) -> str:
        """A LaTeX fragment for amsmath."""
        return "\n\n".join(finding.shown(Finding.latex) for finding in self.values()) + "\n"

    def json(self) -> dict[str, Any]:
        """Plain data for `json.dumps`."""
        return {key: finding.shown(Finding.json) for key, finding in self.items()}

    __str__ = __repr__ = text

    def _repr_markdown_(self) -> str:
        return "\n\n".join(finding.shown(Finding._repr_markdown_) for finding in self.values())
