"""A failing run as a file."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core, make_core
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script, Sink
from qrhdl.verif.sim.terms import Terms

FORMAT = "qrhdl-replay"
FORMAT_VERSION = 2


@dataclass(frozen=True)
class Replay:
    """All that is needed to run a failure again. `seed` only records where its script came from."""

    design: Design
    simulator: str
    seed: int
    script: Script

    def redirected(self, hdl: Sequence[Path], simulator: str | None, terms: Terms) -> "Replay":
        """Give the same run on other HDL files, in another simulator or on other terms. What is not given stays."""
        saved = self.design.terms
        terms = Terms(terms.top or saved.top, {**saved.ports, **terms.ports}, terms.tolerance or saved.tolerance)
        design = replace(self.design, own=tuple(hdl) or self.design.own, terms=terms)
        return replace(self, design=design, simulator=simulator or self.simulator)

    def text(self) -> str:
        """Give the replay as JSON with one beat a line, so that the file can be read and edited."""
        core = self.design.core
        files = [str(file.absolute()) for file in self.design.files]
        head = {
            "format": FORMAT,
            "format_version": 1,
            "core": core.name,
            "parameters": core.parameters,
            "hdl": files[0] if files else None,
            "simulator": self.simulator,
            "seed": self.seed,
            "sink": self.script.sink.tolist(),
        }
        # A file cannot hold a MyHDL block, and so has no use for the names of its ports.
        terms = self.design.terms if files else Terms(tolerance=self.design.terms.tolerance)
        # Whatever fits version 1 is written as that, so that older releases can open it.
        if len(files) > 1 or terms != Terms():
            head |= {"format_version": FORMAT_VERSION, "hdl": files, "terms": asdict(terms)}
        unclosed_head = json.dumps(head).removesuffix("}")
        beat_lines = ",\n".join(json.dumps(beat) for beat in _stored_beats(self.script))
        return unclosed_head + ', "beats": [\n' + beat_lines + "\n]}\n"

    @classmethod
    def load(cls, path: Path) -> "Replay":
        """Read a replay file. Anything wrong with it raises InputError."""
        try:
            saved = json.loads(path.read_text(encoding="utf-8-sig"))
            _check_format(saved, path)
            script = _read_script(saved)
            core = make_core(saved["core"], saved["parameters"])
            return cls(_read_design(saved, core), str(saved["simulator"]), int(saved["seed"]), script)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        except InputError:
            # This is a ValueError too, but already says what is wrong.
            raise
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError) as error:
            raise InputError(f"{path} is not a whole qrhdl replay file; use the .json that a failure names") from error


def _stored_beats(script: Script) -> list[dict[str, Any]]:
    columns = {
        "gap": script.gaps.tolist(),
        "reset": script.resets.tolist(),
        "last": script.beats.last.tolist(),
        "user": script.beats.user.tolist(),
        "data": script.beats.data.tolist(),
    }
    rows = zip(*columns.values(), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _check_format(saved: dict[str, Any], path: Path) -> None:
    if saved["format"] != FORMAT:
        raise ValueError("another format")
    version = saved["format_version"]
    if version > FORMAT_VERSION:
        raise InputError(f"{path} is replay format {version}, from a newer qrhdl; upgrade to read it")


def _read_design(saved: dict[str, Any], core: Core) -> Design:
    names = [saved["hdl"]] if isinstance(saved["hdl"], str) else saved["hdl"] or []
    files = tuple(Path(name) for name in names)
    return Design(core, files or None, terms=Terms(**saved.get("terms", {})))


def _read_script(saved: dict[str, Any]) -> Script:
    def column(key: str) -> Array:
        return np.array([beat[key] for beat in saved["beats"]], np.int64)

    # tuser can be wider than 64 bits.
    user = np.array([int(beat["user"]) for beat in saved["beats"]], object)
    script = Script(
        Beats.of(column("data"), column("last"), user),
        gaps=column("gap"),
        resets=column("reset").astype(bool),
        sink=np.array(saved["sink"], np.uint8),
    )
    if script.gaps.min() < 0 or Sink.READY not in script.sink:
        raise ValueError("it could never finish")
    return script
