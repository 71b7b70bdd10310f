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

# Each target is a module with the functions `ingredients`, `measure` and `modules`.
TARGETS = {"osu018": osu018, "ecp5": ecp5, "xc7": xc7}
_PARTS = {"ecp5": parts.ECP5, "xc7": parts.SERIES7}
FORMAT_VERSION = 1

Choice = int | str | None


def _settings(target: str, speed: Choice, device: Choice) -> dict[str, str]:
    """Check the user's choices, and return the keywords of the target's `measure`, with their defaults."""
    if target not in list(TARGETS):
        raise InputError(f"target must be one of {', '.join(TARGETS)}, not {target!r}")
    _check_ecp5_choice("speed grade", speed, ecp5.GRADES, target)
    _check_ecp5_choice("device", device, ecp5.DEVICES, target)
    if target != "ecp5":
        return {}
    return {"device": str(device or ecp5.LARGEST_DEVICE), "speed": str(speed or ecp5.SLOWEST_GRADE)}


def _check_ecp5_choice(label: str, given: Choice, choices: tuple[str, ...], target: str) -> None:
    if given is None:
        return
    if str(given) not in choices:
        raise InputError(f"the {label} must be one of {', '.join(choices)}, not {given}")
    if target != "ecp5":
        raise InputError(f"a {label} belongs to an FPGA that is placed and routed; use --target ecp5")


def build_folder(core: Core, target: str, speed: Choice = None, device: Choice = None, *, modules: bool = True) -> Path:
    """Run the tools unless the run is cached, and return its folder of scripts, reports and `measurement.json`."""
    settings = _settings(target, speed, device)
    flow = TARGETS[target]
    # A flow's ingredients are all that its figures depend on, but the design: scripts, libraries, tools' versions.
    ingredients = flow.ingredients(core)
    design = converted(core, "verilog")

    def build(folder: Path) -> None:
        shutil.copy(design, folder / "design.v")
        found = flow.measure(core, folder, **settings)
        if modules:
            found = replace(found, modules=flow.modules(core, folder, found.area))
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
    """Report as `synth` does, but without the area by module, which takes a second synthesis."""
    return _report(core, target, speed, device, modules=False)


def _report(core: Core, target: str, speed: Choice, device: Choice, *, modules: bool) -> dict[str, Any]:
    folder = build_folder(core, target, speed, device, modules=modules)
    found = Measurement(**json.loads((folder / "measurement.json").read_text()))
    beats = core.typical_beats
    interval = core.interval(beats)
    latency = core.latency(beats)
    period = found.period_ns

    report: dict[str, Any] = {"format_version": FORMAT_VERSION, "core": str(core), "target": target}
    for name, value in _settings(target, speed, device).items():
        report[name] = int(value)
    report |= found.area
    if target in _PARTS:
        report["fits"] = parts.fitting(found.area, _PARTS[target])
    return report | {
        "period_ns": period,
        "mhz": round(1e3 / period, 1) if period else None,
        "beats_per_job": beats,
        "clocks_per_job": interval,
        "latency_clocks": latency,
        "latency_ns": round(latency * period, 1) if period else None,
        "jobs_per_second": round(1e9 / period / interval) if period else None,
        "critical_path": found.critical_path,
        "blocks": found.blocks,
        "modules": found.modules,
    }
