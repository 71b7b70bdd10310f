"""--bus aligned."""

from qrhdl.models.bus.aligned import AlignedModel
from qrhdl.rtl.compiler.net import HIGH, ZERO, Bit
from qrhdl.rtl.compiler.top import Beat


def aligned(core: AlignedModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """The core with each field in whole bytes: padding is ignored on the way in, and sign-extended on the way out."""
    stream = core.inner.inputs
    data = []
    for value, spec, bits in zip(incoming.data, stream.fields, stream.widths, strict=True):
        data.append(value.wrapped(bits) if spec.signed else value.bits(bits).at(spec.frac))
    last = incoming.last if stream.has_last else HIGH
    user = incoming.user.bits(stream.user_bits) if stream.user_bits else ZERO
    circuit = core.inner._choose_circuit()
    return circuit(core.inner, Beat(incoming.valid, data, last, user), m_ready)
