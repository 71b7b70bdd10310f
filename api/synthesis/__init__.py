"""Area, clock rate and critical path of a core, from open synthesis tools."""

import json
import shutil
from dataclasses import asdict, replace
from importlib import metadata
from pathlib import Path
from typing import Any

from qrhdl.common.arguments import as_core
from qrhdl.models.errors import InputError
from qrhdl.rtl.cores import Core
from qrhdl.synthesis import ecp5, osu018, parts, xc7
from qrhdl.synthesis.report import Measurement
from qrhdl.verif.tools.cache import cached
from qrhdl.verif.tools.conversion import converted

TARGETS = {"osu018": osu018, "ecp5": ecp5, "xc7": xc7}
_PARTS = {"ecp5": parts.ECP5, "xc7": parts.SERIES7}
FORMAT_VERSION = 1

Choice = int | str | None


def _settings(target: str, speed: Choice, device: Choice) -> dict[str, str]:
    if target not in list(TARGETS):
        raise InputError(f"target must be one of {', '.join(TARGETS)}, not {target!r}")
    for label, given, choices in (("speed grade", speed, ecp5.GRADES), ("device", device, ecp5.DEVICES)):
        if given is not None and str(given) not in choices:
            raise InputError(f"the {label} must be one of {', '.join(choices)}, not {given}")
        if given is not None and target != "ecp5":
            raise InputError(f"a {label} belongs to an FPGA that is placed and routed; use --target ecp5")
    if target != "ecp5":
        return {}
    return {"device": str(device or ecp5.LARGEST_DEVICE), "speed": str(speed or ecp5.SLOWEST_GRADE)}


def build_folder(core: Core, target: str, speed: Choice = None, device: Choice = None, *, modules: bool = True) -> Path:
    """Where the tools ran: their scripts and reports, and `measurement.json`."""
    settings = _settings(target, speed, device)
    flow = TARGETS[target]
    # A flow's ingredients are all that its figures depend on, but the design: scripts, libraries, tools' versions.
    ingredients = flow.ingredients(core)
    design = converted(core, "verilog")

    def build(folder: Path) -> None:
        shutil.copy(design, folder / "design.v")
        found = flow.measure(core, folder, **settings)
        found = replace(found, modules=flow.modules(core, folder, found.area)) if modules else found
        (folder / "measurement.json").write_text(json.dumps(asdict(found)))

    key = ingredients, settings, metadata.version("qrhdl"), design.read_text()
    return cached(target if modules else f"{target}-totals", key, build)


def synth(
    core: Core | str,
    *,
    target: str = "osu018",
    speed: int | str | None = None,
    device: int | str | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Measure a core's area, clock rate and critical path. A run takes minutes, and is remembered.

    `core` is a core object, or a core's name with its `options`. `target` is "osu018"; "ecp5", whose `device` is 25, 45
    or 85 and whose `speed` grade is 6, 7 or 8; or "xc7", which has no timing, so that its times and rates are None.
    Returns what `qrhdl synth --json` prints. Latency and throughput are for a typical job.
    """
    return _report(as_core(core, options), target, speed, device, modules=True)


def totals(core: Core, target: str, *, speed: Choice = None, device: Choice = None) -> dict[str, Any]:
    """`synth` without the area by module, which takes a second synthesis."""
    return _report(core, target, speed, device, modules=False)


def _report(core: Core, target: str, speed: Choice, device: Choice, *, modules: bool) -> dict[str, Any]:
    folder = build_folder(core, target, speed, device, modules=modules)
    found = Measurement(**json.loads((folder / "measurement.json").read_text()))
    beats = core.typical_beats
    period = found.period_ns
    return {
        "format_version": FORMAT_VERSION,
        "core": str(core),
        "target": target,
        **{key: int(value) for key, value in _settings(target, speed, device).items()},
        **found.area,
        **({"fits": parts.fitting(found.area, _PARTS[target])} if target in _PARTS else {}),
        "period_ns": period,
        "mhz": period and round(1e3 / period, 1),
        "beats_per_job": beats,
        "clocks_per_job": core.interval(beats),
        "latency_clocks": core.latency(beats),
        "latency_ns": period and round(core.latency(beats) * period, 1),
        "jobs_per_second": period and round(1e9 / period / core.interval(beats)),
        "critical_path": found.critical_path,
        "blocks": found.blocks,
        "modules": found.modules,
    }
