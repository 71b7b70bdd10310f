"""The regression's report: one HTML page that needs no other file, except those of its failures."""

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from qrhdl.models.atomic import write_text
from qrhdl.rtl.cores import CORES
from qrhdl.verif.cores import describe
from qrhdl.verif.regression import coverage, plan
from qrhdl.verif.regression.cases import PROOF
from qrhdl.verif.regression.summary import Summary


def _error_plot(summary: Summary, core: str) -> str | None:
    from matplotlib.figure import Figure

    points = np.array([point for evidence in summary.evidence(core) for point in evidence.errors]).reshape(-1, 3)
    condition, error, tolerance = points[(points[:, 1] > 0) & (points[:, 0] < 1e9)].T
    if not len(error):
        return None
    figure = Figure(figsize=(9, 3.2), dpi=100, layout="constrained")
    absolute, relative = figure.subplots(1, 2)
    absolute.loglog(condition, tolerance, "_", color="tab:red", alpha=0.6, label="its tolerance")
    absolute.loglog(condition, error, ".", markersize=4, label="a job's error")
    absolute.set(xlabel="condition number", ylabel="error, in all formats")
    absolute.legend(loc="lower right")
    relative.loglog(condition, error / tolerance, ".", markersize=4)
    relative.axhline(1, color="tab:red")
    relative.set(xlabel="condition number", ylabel="error / tolerance")
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return base64.b64encode(image.getvalue()).decode()


def _coverage_groups(summary: Summary, core: str) -> dict[str, list[tuple[str, int]]]:
    hits = summary.hits(core)
    groups = dict[str, list[tuple[str, int]]]()
    for goal in coverage.goals(core):
        points, values = zip(*(part.split("=") for part in goal.split(" & ")), strict=True)
        groups.setdefault(" × ".join(points), []).append((", ".join(values), hits[goal]))
    return groups


def _status(statuses: set[str]) -> str:
    if "failed" in statuses or len(statuses) == 1:
        return "failed" if "failed" in statuses else next(iter(statuses))
    return "partly run" if statuses & {"passed", "partly run"} else "not run"


def plan_rows(summary: Summary) -> list[tuple[plan.Point, str, list[str]]]:
    """Each claim with its status and its tests'. It has passed only if every one of them ran in full."""
    selection = summary.selection
    rows = []
    is_whole = selection.is_whole or (selection.profile == PROOF and selection.parameters is None)
    is_narrowed = not is_whole or len(selection.cores) < len(CORES)
    for point in plan.points():
        tests = []
        for test in point.tests:
            outcomes = [outcome for outcome in summary.outcomes if outcome.test == test]
            is_cut = is_narrowed and any(outcome.evidence or selection.profile == PROOF for outcome in outcomes)
            tests.append(_status({outcome.status for outcome in outcomes} | ({"not run"} if is_cut else set())))
        rows.append((point, _status(set(tests)), tests))
    return rows


def write_report(summary: Summary, folder: Path) -> Path:
    failures = [
        (
            outcome,
            [path.relative_to(folder) for path in outcome.failure.write(folder / "failures")]
            if outcome.failure
            else [],
        )
        for outcome in summary.outcomes
        if outcome.status == "failed"
    ]
    cores: dict[str, Any] = {
        core: {
            "evidence": summary.evidence(core),
            "groups": _coverage_groups(summary, core),
            "plot": _error_plot(summary, core),
            "error_name": describe(core).error_name,
        }
        for core in summary.selection.cores
        if summary.selection.profile != PROOF
    }
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("index.html.j2").render(
        totals=summary.as_json(),
        cores=cores,
        failures=failures,
        holes=summary.failing_holes,
        plan=plan_rows(summary),
        outcomes=sorted(summary.outcomes, key=lambda outcome: outcome.name),
    )
    write_text(folder / "index.html", page)
    return folder / "index.html"
