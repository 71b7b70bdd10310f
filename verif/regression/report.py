"""The regression's report: one HTML page that needs no other file, except those of its failures."""

import base64
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from qrhdl.models.atomic import check_spares, check_writable, write_text
from qrhdl.models.errors import InputError
from qrhdl.rtl.cores import CORES
from qrhdl.verif.cores import describe
from qrhdl.verif.regression import coverage, plan
from qrhdl.verif.regression.selection import CHECKS, PROOF, REPLAY, Selection
from qrhdl.verif.regression.summary import Outcome, Summary

# Nearly singular problems beyond this would squeeze the others into a corner of the plot.
_HIGHEST_PLOTTED_CONDITION = 1e9
# So would relative errors below the first of these, and jobs on which even our core's is above the second.
_EXACT = 1e-13
_NO_ANSWER = 0.5
_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


class PlanRow(NamedTuple):
    """A claim of the test plan, with its status and that of each of its tests."""

    point: plan.Point
    status: str
    test_statuses: list[str]


def prepare_folder(folder: Path, inputs: Sequence[Path] = ()) -> None:
    """Make a report's folder before the run. Refuse one that would replace any `inputs`, or a write-protected file."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the report folder {folder}: {error.strerror}") from error
    for name in ("junit.xml", "index.html"):
        check_spares(folder / name, inputs)
        check_writable(folder / name)


def write_junit(outcome: Outcome, folder: Path) -> None:
    """Write junit.xml for one outcome that did not come from pytest."""
    has_failed = outcome.status == "failed"
    suites = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(suites, "testsuite", name="qrhdl", tests="1", failures=f"{has_failed:d}")
    case = ElementTree.SubElement(suite, "testcase", classname="qrhdl", name=outcome.name)
    if has_failed:
        ElementTree.SubElement(case, "failure").text = outcome.detail
    write_text(folder / "junit.xml", ElementTree.tostring(suites, encoding="unicode"))


def write_report(summary: Summary, folder: Path) -> Path:
    """Write index.html and the files of any failures into `folder`. Gives the page's path."""
    failed = summary.with_status("failed") + summary.with_status("expected")
    failures = [(outcome, _write_failure(outcome, folder)) for outcome in failed]
    has_profile = summary.selection.profile not in (CHECKS, REPLAY)
    simulated_cores = [] if summary.selection.profile == PROOF else summary.selection.cores
    text = _TEMPLATES.get_template("index.html.j2").render(
        totals=summary.as_json(),
        cores={core: _core_section(summary, core) for core in simulated_cores},
        failures=failures,
        holes=summary.failing_holes,
        has_profile=has_profile,
        constraints=summary.selection.constraints,
        plan=plan_rows(summary) if has_profile else [],
        outcomes=sorted(summary.outcomes, key=lambda outcome: outcome.name),
    )
    page = folder / "index.html"
    write_text(page, text)
    return page


def _write_failure(outcome: Outcome, folder: Path) -> list[Path]:
    """Write a failed test's files, if it has any. Gives their paths from the page."""
    if not outcome.failure:
        return []
    paths = outcome.failure.write(folder / "failures")
    return [path.relative_to(folder) for path in paths]


def _core_section(summary: Summary, core: str) -> dict[str, Any]:
    return {
        "evidence": summary.evidence(core),
        "groups": _coverage_groups(summary, core),
        "bins": summary.bin_hits(core),
        "bin_holes": summary.bin_holes(core),
        "plot": _error_plot(summary, core),
        "comparison": _comparison_plot(summary, core),
        "error_name": describe(core).error_name,
    }


def _error_plot(summary: Summary, core: str) -> str | None:
    """Plot error and tolerance against condition number, as a PNG in base 64. With nothing to plot, give None."""
    from matplotlib.figure import Figure

    points = [point for evidence in summary.evidence(core) for point in evidence.errors]
    columns = np.array(points).reshape(-1, 3).T
    condition, error, _ = columns
    is_plotted = (error > 0) & (condition < _HIGHEST_PLOTTED_CONDITION)
    if not is_plotted.any():
        return None
    condition, error, tolerance = columns[:, is_plotted]

    figure = Figure(figsize=(9, 3.2), dpi=100, layout="constrained")
    absolute, relative = figure.subplots(1, 2)
    absolute.loglog(condition, tolerance, "_", color="tab:red", alpha=0.6, label="its tolerance")
    absolute.loglog(condition, error, ".", markersize=4, label="a job's error")
    absolute.set(xlabel="condition number", ylabel="error, in all formats")
    absolute.legend(loc="lower right")

    relative.loglog(condition, error / tolerance, ".", markersize=4)
    relative.axhline(1, color="tab:red")
    relative.set(xlabel="condition number", ylabel="error / tolerance")
    return _as_png(figure)


def _comparison_plot(summary: Summary, core: str) -> str | None:
    """Plot a design's error beside our core's on the same jobs, as `_error_plot` does. It needs a tolerance."""
    from matplotlib.figure import Figure

    points = [point for evidence in summary.evidence(core) for point in evidence.compared]
    condition, theirs, ours, was_judged = np.array(points).reshape(-1, 4).T
    is_plotted = (np.minimum(theirs, ours) > _EXACT) & (ours < _NO_ANSWER) & (condition < _HIGHEST_PLOTTED_CONDITION)
    if not is_plotted.any():
        return None
    judged = is_plotted & (was_judged == 1)
    excused = is_plotted & (was_judged == 0)

    figure = Figure(figsize=(9, 3.6), dpi=100, layout="constrained")
    axes = figure.subplots()
    axes.loglog(condition[is_plotted], ours[is_plotted], "+", color="tab:orange", markersize=5, label="our core")
    axes.loglog(condition[judged], theirs[judged], ".", color="tab:blue", markersize=5, label="your design, judged")
    axes.loglog(condition[excused], theirs[excused], ".", color="0.6", markersize=5, label="your design, excused")
    axes.axhline(summary.selection.tolerance or 0, color="tab:red", label="the tolerance")
    axes.set(xlabel="condition number", ylabel="relative error")
    figure.legend(loc="outside right upper")
    return _as_png(figure)


def _as_png(figure: Any) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return base64.b64encode(image.getvalue()).decode()


def _coverage_groups(summary: Summary, core: str) -> dict[str, list[tuple[str, int]]]:
    """For each coverage point or cross, the label and the hits of each of its bins."""
    hits = summary.hits(core)
    groups: dict[str, list[tuple[str, int]]] = {}
    for goal in coverage.goals(core):
        parts = [part.split("=") for part in goal.split(" & ")]
        heading = " × ".join(point for point, _ in parts)
        label = ", ".join(value for _, value in parts)
        groups.setdefault(heading, []).append((label, hits[goal]))
    return groups


def plan_rows(summary: Summary) -> list[PlanRow]:
    """Give each claim of the test plan its status. It has passed only if every one of its tests ran in full."""
    rows = []
    for point in plan.points():
        test_statuses = [_test_status(summary, test) for test in point.tests]
        rows.append(PlanRow(point, _combined(set(test_statuses)), test_statuses))
    return rows


def _test_status(summary: Summary, test: str) -> str:
    selection = summary.selection
    outcomes = [outcome for outcome in summary.outcomes if outcome.test == test]
    statuses = {outcome.status for outcome in outcomes}

    # The random tests and the proofs run once for each build that is selected.
    runs_per_build = selection.profile == PROOF or any(outcome.evidence for outcome in outcomes)
    if runs_per_build and not _has_every_build(selection):
        statuses.add("not run")
    return _combined(statuses)


def _has_every_build(selection: Selection) -> bool:
    if len(selection.cores) < len(CORES):
        return False
    if selection.profile == PROOF:
        return selection.parameters is None
    return selection.is_whole


def _combined(statuses: set[str]) -> str:
    """The status of a whole whose parts have these."""
    if "failed" in statuses:
        return "failed"
    if len(statuses) == 1:
        (only,) = statuses
        return only
    if "passed" in statuses or "partly run" in statuses:
        return "partly run"
    return "not run"
