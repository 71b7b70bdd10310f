"""A failing run as a file."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import make_core
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script, Sink

FORMAT = "qrhdl-replay"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Replay:
    design: Design
    simulator: str
    seed: int
    script: Script

    def text(self) -> str:
        """One beat per line, so that the file can be read and edited."""
        core = self.design.core
        own = self.design.own
        script = self.script
        head = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "core": core.name,
            "parameters": core.parameters,
            "hdl": str(own.absolute()) if isinstance(own, Path) else None,
            "simulator": self.simulator,
            "seed": self.seed,
            "sink": script.sink.tolist(),
        }
        columns = {
            "gap": script.gaps,
            "reset": script.resets,
            "last": script.beats.last,
            "user": script.beats.user,
            "data": script.beats.data,
        }
        listed = {key: column.tolist() for key, column in columns.items()}
        beats = (
            json.dumps({key: values[index] for key, values in listed.items()}) for index in range(len(script.beats))
        )
        return json.dumps(head)[:-1] + ', "beats": [\n' + ",\n".join(beats) + "\n]}\n"

    @classmethod
    def load(cls, path: Path) -> "Replay":
        try:
            saved = json.loads(path.read_text(encoding="utf-8-sig"))
            if saved["format"] != FORMAT:
                raise ValueError("another format")
            if saved["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} is replay format {saved['format_version']}, from a newer qrhdl; upgrade to read it"
                )
            gaps, resets, last, data = (
                np.array([beat[key] for beat in saved["beats"]], np.int64) for key in ("gap", "reset", "last", "data")
            )
            user = np.array([int(beat["user"]) for beat in saved["beats"]], object)
            script = Script(Beats.of(data, last, user), gaps, resets.astype(bool), np.array(saved["sink"], np.uint8))
            if gaps.min() < 0 or Sink.READY not in script.sink:
                raise ValueError("it could never finish")
            design = Design(make_core(saved["core"], saved["parameters"]), Path(saved["hdl"]) if saved["hdl"] else None)
            return cls(design, str(saved["simulator"]), int(saved["seed"]), script)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError) as error:
            raise InputError(f"{path} is not a whole qrhdl replay file; use the .json that a failure names") from error
