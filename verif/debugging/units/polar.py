"""The contracts of the polar arithmetic in the error estimates."""

from typing import Any

from qrhdl.models import polar as model
from qrhdl.rtl.lib import polar
from qrhdl.verif.debugging.contracts import as_pairs, formula


def _raw(x: Any) -> model.Polar:
    return model.Polar(x.level.raw, x.angle.raw)


@formula(polar.to_polar)
def _to_polar(x: Any) -> Any:
    return model.to_polar(as_pairs(x))


@formula(polar.minus_product)
def _minus_product(total: Any, a: Any, b: Any) -> Any:
    return model.minus_product(_raw(total), _raw(a), _raw(b))
