"""Which claims are proved of which builds."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qrhdl.models.core import BUS_WIDTHS
from qrhdl.rtl.cores import make_core
from qrhdl.verif.proof import Proof, harness
from qrhdl.verif.regression.cases import Selection
from qrhdl.verif.sim.design import Design

_SMALL = {"word": 12}
_ROW = _SMALL | {"n": 1, "real": True}
BUILDS: dict[str, list[Mapping[str, Any]]] = {
    "mgs-inverse": [
        _SMALL | {"n": 2},
        _SMALL | {"n": 2, "stages": 2},
        _SMALL | {"n": 2, "schedule": "fast"},
        _SMALL | {"n": 2, "schedule": "fast", "stages": 2, "bus": "aligned"},
        _SMALL | {"n": 2, "schedule": "fast", "bus": 128},
    ],
    "mgs-qr": [_SMALL | {"n": 2}],
    "vectorer": [_SMALL | {"real": True}],
    "givens-qr": [_ROW | {"rhs": 0}, _ROW | {"rhs": 0, "fold": 2}],
    "givens-solve": [_ROW, _ROW | {"forward": True}],
    "beamformer": [_SMALL | {"n": 2, "estimate": False}, _SMALL | {"n": 2, "bus": 128}],
}


def _proofs(design: Design) -> list[Proof]:
    """Counting is out of reach where the beats in flight are in RAM, or of several kinds."""
    core = design.core
    if core.bus in BUS_WIDTHS or getattr(core, "fold", 1) > 1 or core.name == "beamformer":
        return [Proof(design, "stream")]
    return [Proof(design, claim) for claim in harness.claims(core)]


def selected(selection: Selection) -> list[Proof]:
    own = Path(selection.hdl) if selection.hdl else None
    return [
        proof
        for name in selection.cores
        for parameters in (BUILDS[name] if selection.parameters is None else [selection.parameters])
        for proof in _proofs(Design(make_core(name, parameters), own))
    ]
