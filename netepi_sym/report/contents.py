"""What a report holds, section by section. A part that does not apply gives its reason."""

import functools
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import sympy as sp

from netepi_sym.analysis import conservation_laws, reduction
from netepi_sym.analysis.bifurcations.branches import diagram as follow_branches
from netepi_sym.analysis.bifurcations.equilibrium_paths import read_axes
from netepi_sym.analysis.findings.finding import Analysis, failure
from netepi_sym.analysis.findings.overview import analyze
from netepi_sym.arguments import Problem
from netepi_sym.equations import Equations
from netepi_sym.errors import NetepiError, NotApplicableError, collected_caveats
from netepi_sym.families import FAMILIES, Hierarchy
from netepi_sym.printing.identifiers import comment_lines
from netepi_sym.printing.notation import Notation
from netepi_sym.report.block_writer import BlockWriter
from netepi_sym.report.blocks import Block, Document, Figure, Listing, Paragraph, Table
from netepi_sym.report.defaults import Settings
from netepi_sym.report.figures import canvas
from netepi_sym.report.figures.bifurcation_diagram import bifurcation_diagram
from netepi_sym.report.figures.time_series import time_series
from netepi_sym.simulation import Ensemble, Experiment, Resources
from netepi_sym.solve import Run

_REDUCED, _THRESHOLD, _EQUILIBRIA = "Reduced system", "Threshold and R₀", "Equilibria"
_BIFURCATIONS, _FURTHER = "Bifurcations", "Further results"
_POINTS = 201
_MOST_FOLLOWED = 1500
"""Past this many equations, branches are followed only if the user gave their range."""


def _attempt(make: Callable[[], Iterable[Block]]) -> list[Block]:
    """The blocks that could be made, the reason why there are no more, and any caveats."""
    blocks: list[Block] = []
    with collected_caveats() as notes:
        try:
            blocks.extend(make())
        except NetepiError as error:
            blocks.append(Paragraph(f"Not available. {error}", aside=True))
        except Exception as error:
            blocks.append(Paragraph(failure(error), aside=True))
    return [*blocks, *(Paragraph(note, aside=True) for note in dict.fromkeys(notes))]


def _section_of(key: str) -> str:
    """The title of the section that shows the finding with a key."""
    if key in {"disease_free", "threshold", "r0", "growth"}:
        return _THRESHOLD
    elsewhere = {"conservation_laws": _REDUCED, "bifurcation_conditions": _BIFURCATIONS}
    return _EQUILIBRIA if "equilibri" in key else elsewhere.get(key, _FURTHER)


class Contents:
    """Works out each section of the report on one system."""

    def __init__(
        self, exact: Hierarchy, equations: Equations, settings: Settings, writer: BlockWriter
    ) -> None:
        self._exact, self._equations, self._settings, self._writer = exact, equations, settings, writer

    def document(self) -> Document:
        """All the sections that have something to say."""
        parts: dict[str, Callable[[], Iterable[Block]]] = {
            "Process": self._writer.process,
            "Settings": self._choices,
            "Solution and simulation": self._solution,
            "Exact hierarchy": self._hierarchy,
            "Closure": self._closure,
            _REDUCED: self._reduced,
            _THRESHOLD: functools.partial(self._findings, _THRESHOLD),
            _EQUILIBRIA: functools.partial(self._findings, _EQUILIBRIA),
            _BIFURCATIONS: self._bifurcations,
            _FURTHER: functools.partial(self._findings, _FURTHER),
        }
        sections = {title: blocks for title, make in parts.items() if (blocks := _attempt(make))}
        process, family = self._equations.process, self._equations.family
        first = process.text.strip().splitlines()[0]
        title = (first.startswith("#") and first.strip("# ")) or process.name
        subtitle = f"{process.name} on {self._settings.network.name}, in the {family} family"
        return Document(title, subtitle, sections)

    def _choices(self) -> Iterator[Block]:
        settings, network, family = self._settings, self._settings.network, self._equations.family
        size = f"{network.number_of_nodes():,} nodes of mean degree {network.quantity('n'):.4g}"
        seeds = ", ".join(
            f"{state}: {len(list(x))} named" if isinstance(x, Iterable) else f"{state} = {x:.6g}"
            for state, x in settings.initial.items()
        )
        rows: dict[object, str] = {
            "network": f"{network.name} ({size})",
            "family": f"{family}, which tracks {FAMILIES[family].tracks}",
            **{sp.Symbol(name): f"{value:.6g}" for name, value in settings.values.items()},
            "start": f"{seeds or 'no seed'}; the rest in {self._equations.process.states[0]}",
            "last time": f"{settings.until:g}",
            "simulation": f"{settings.runs} runs from seed {settings.seed}" if settings.runs else "none",
        }
        if settings.span:
            rows["range"] = "{} from {:g} to {:g}".format(settings.parameter, *settings.span)
        table = [(str(key), value, settings.reasons.get(key, "given")) for key, value in rows.items()]
        yield Table(("Setting", "Value", "Source"), table)

    def _solution(self) -> Iterator[Block]:
        runs, problem = {}, self._settings.problem(self._settings.until, _POINTS)
        for name, make in (("solution", self._solve), ("simulation", self._simulate)):
            try:
                runs[self._equations.family if name == "solution" else name] = make(problem)
            except Exception as error:
                reason = error if isinstance(error, NetepiError) else failure(error)
                yield Paragraph(f"There is no {name}. {reason}", aside=True)
        if runs:
            yield from _attempt(lambda: self._time_figure(runs))
            yield self._last_counts(runs)

    def _solve(self, problem: Problem) -> Run:
        return self._settings.model().solve(**problem)

    def _simulate(self, problem: Problem) -> Run:
        settings, process = self._settings, self._equations.process
        if not settings.runs:
            raise NotApplicableError("To have one, give a number of runs with --runs (runs=).")
        problem = problem | {"params": {name: settings.values[name] for name in process.parameters}}
        return Ensemble(process, Experiment(process, problem, settings.runs, settings.seed), Resources())

    def _last_counts(self, runs: dict[str, Run]) -> Table:
        head = ["State", *(f"{label} at t = {self._settings.until:g}" for label in runs)]
        rows = []
        for state in self._equations.process.states:
            first, *others = counts = [run[state] for run in runs.values()]
            gaps = [np.abs(first - other).max() / self._settings.network.quantity("N") for other in others]
            rows.append([state, *(f"{x[-1]:.5g}" for x in counts), *(f"{gap:.1%} of N" for gap in gaps)])
        return Table([*head, *["Largest gap over time"] * (len(runs) - 1)], rows)

    def _time_figure(self, runs: dict[str, Run]) -> Iterator[Block]:
        caption = "The expected number of nodes in each state."
        if "simulation" in runs:
            caption += " Dots are the mean of all the runs, even those that died out."
        ax = time_series(runs, ax=canvas.offscreen())
        yield Figure("solution", canvas.with_legend_beside(ax), caption)

    def _hierarchy(self) -> Iterator[Block]:
        if self._exact.open:
            graphs = f"the {lattice} lattice" if (lattice := self._exact.equations.lattice) else "every graph"
            yield Paragraph(f"These equations hold on {graphs}. Pairs and larger counts are ordered.")
        elif self._equations.family != "master-equation":
            yield Paragraph("No count is left open. Any approximation is part of the family's definition.")
        yield from self._writer.system(self._exact.equations, self._exact.open)

    def _closure(self) -> Iterator[Block]:
        record = self._equations
        if not (symbols := [symbol for symbol in self._exact.open if symbol in record.definitions]):
            yield Paragraph("These equations need no closure.")
            return
        if "=" in record.closure:
            yield Listing(comment_lines(record.closure))
        name = "This closure" if "=" in record.closure else f"The {record.closure or 'default'} closure"
        yield Paragraph(f"{name} gives each open count in terms of those that are tracked.")
        yield from self._writer.closure(symbols)

    def _reduced(self) -> Iterator[Block]:
        record, reduced = self._equations, reduction.reduce(self._equations)
        if (found := conservation_laws.with_laws(record)).identities:
            yield Paragraph("The closed equations keep these laws.")
            yield from self._writer.laws(found)
            yield Paragraph(f"They leave {len(reduced.rates)} of the {len(record.rates)} equations.")
        else:
            yield Paragraph("The closed equations keep no linear law, so all of them remain.")
        yield from self._writer.system(reduced)

    @functools.cached_property
    def _analysis(self) -> Analysis:
        settings = self._settings
        given = settings.network, settings.params, settings.fractions, settings.parameter
        return analyze(self._equations, *given)

    def _findings(self, section: str) -> Iterator[Block]:
        for key, finding in self._analysis.items():
            if _section_of(key) == section:
                yield from finding.shown(lambda x: list(self._writer.finding(x)))

    def _bifurcations(self) -> Iterator[Block]:
        yield from _attempt(self._branches)
        yield from self._findings(_BIFURCATIONS)

    def _branches(self) -> Iterator[Block]:
        settings = self._settings
        if settings.parameter is None or settings.span is None:
            raise NotApplicableError("The rules have no parameter to vary.")
        size = settings.model().size(settings.network)
        if size > _MOST_FOLLOWED and "range" in settings.reasons:
            raise NotApplicableError(
                f"Following the equilibria of {size:,} equations is slow. "
                "To do so, give a range with --vary (vary=)."
            )
        axes = read_axes(self._equations, {settings.parameter: settings.span})
        diagram = follow_branches(
            self._equations, axes, settings.network, settings.params, settings.fractions
        )
        caption = f"The equilibria as {Notation().name(settings.parameter)} varies."
        draw = functools.partial(bifurcation_diagram, diagram)
        yield from _attempt(lambda: [Figure("bifurcations", draw(ax=canvas.offscreen()), caption)])
        for point in diagram:
            yield from self._writer.finding(point.finding())
        remarks = ["There is no bifurcation in this range."] * (not diagram) + list(diagram.finding().remarks)
        yield from (Paragraph(remark, aside=True) for remark in remarks)
