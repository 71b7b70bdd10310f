"""QR, LQ and RQ on either array."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.core import MAX_SIZE
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.options import settings_of
from qrhdl.models.ports import OVERFLOW, Beats
from qrhdl.models.powers import norm_exponent, scaled
from qrhdl.operations.engine import Dump, Engine, Prepared
from qrhdl.operations.keywords import takes_options_of
from qrhdl.operations.passes import array_for, factors_in_passes, identity
from qrhdl.operations.results import Results
from qrhdl.operations.scaling import HEADROOM, flag_unrepresentable, matrices, unstack
from qrhdl.rtl.cores.givens import GivensQr
from qrhdl.rtl.cores.mgs import MgsQr

# Stacks of Q and R, and their flags.
_Factors = tuple[Array, Array, Array]


@takes_options_of(MgsQr, GivensQr)
def qr(
    a: ArrayLike,
    *,
    method: str = "givens",
    form: str = "qr",
    full: bool = False,
    sim: str = "auto",
    vcd: Dump = None,
    **options: Any,
) -> Results:
    """(q, r), (l, q) or (r, q), as `form` spells them, with a real and non-negative diagonal.

    `method` is "givens" or "mgs"; `arith`, `stages` and `preset` belong to the latter, and `fold` to the former.
    `full` makes q square.
    """
    engine = Engine(sim, vcd, **options)
    return engine.complete(prepare_factors(engine, a, method, form, full))


def prepare_factors(
    engine: Engine, given: ArrayLike, method: str = "givens", form: str = "qr", full: bool = False
) -> Prepared[Results]:
    if method not in ("givens", "mgs") or form not in ("qr", "lq", "rq"):
        raise InputError(f"method must be givens or mgs, and form qr, lq or rq; not {method!r} and {form!r}")
    a, leading = matrices("A", given)
    # LQ is the QR of Aᴴ. RQ is the LQ of A upside down, turned back.
    upright = a if form == "qr" else (a[:, ::-1] if form == "rq" else a).mT.conj()

    def finish(found: _Factors) -> Results:
        q, r, flags = found
        factors = {
            "qr": {"q": q, "r": r},
            "lq": {"l": r.mT.conj(), "q": q.mT.conj()},
            "rq": {"r": r.mT.conj()[:, ::-1, ::-1], "q": q.mT.conj()[:, ::-1]},
        }[form]
        run = engine.record(unstack(flag_unrepresentable(flags, r), leading))
        return Results.of({name: unstack(factor, leading) for name, factor in factors.items()}, run)

    return (_by_givens if method == "givens" else _by_mgs)(engine, upright, full).then(finish)


def _by_givens(engine: Engine, a: Array, full: bool) -> Prepared[_Factors]:
    """Qᴴ is what the rotations make of an identity beside A."""
    mgs_options = settings_of([MgsQr], without=settings_of([GivensQr]))
    mgs_only = sorted(option.name for option in mgs_options if option.name in engine.parameters)
    if mgs_only:
        raise InputError(f"--{mgs_only[0]} belongs to the MGS array; add --method mgs")
    count, m, n = a.shape
    size = min(m, n)
    full = engine.parameters.get("full", full and m > n)
    core = array_for(engine, GivensQr, a[:, :, :size], n - size + m, is_complex=np.iscomplexobj(a), full=full)
    exponent = norm_exponent(a, 1, HEADROOM * core.format.limit)
    unit = core.format.limit / 2
    rows = np.concatenate([scaled(a, exponent), unit * identity(count, m) if core.rhs else a[:, :, :0]], axis=2)

    def finish(columns: tuple[Array, Array, Array]) -> _Factors:
        left, right, flags = columns
        # The core gives the rows below the triangle first.
        r, q_transposed = np.split(np.roll(np.concatenate([left, right], axis=2), size, axis=1), [n], axis=2)
        # The factors of a rank-deficient matrix are as valid as any, but not those of one with too many rows.
        flags = flags if m >= core.row_limit else flags & OVERFLOW
        return q_transposed.mT.conj() / unit, scaled(r, -exponent), flags

    return factors_in_passes(core, rows[:, :, :size], rows[:, :, size:]).then(finish)


def _by_mgs(engine: Engine, a: Array, full: bool) -> Prepared[_Factors]:
    m, n = a.shape[1:]
    is_complex = np.iscomplexobj(a)
    if m < n or (full and m > n):
        raise InputError(
            "MGS gives only the thin QR of a tall or square matrix, or LQ and RQ of a wide one; use --method givens"
        )
    if m * (1 + is_complex) > MAX_SIZE:
        raise InputError(f"A has a side of {m}, and MGS takes up to 16 real or 8 complex; use --method givens")
    core = engine.core(MgsQr, m=m * (1 + is_complex), n=n * (1 + is_complex))
    exponent = norm_exponent(a, 1, core.largest_column_norm)
    a = scaled(a, exponent)
    if is_complex:
        # With each element as its own 2×2 block, the embedding of a triangle is a triangle.
        a = np.kron(a.real, np.eye(2)) + np.kron(a.imag, [[0, -1], [1, 0]])

    def finish(answer: Beats) -> _Factors:
        q, r, flags = core.decode(answer)
        if is_complex:
            q, r = (factor[:, ::2, ::2] + 1j * factor[:, 1::2, ::2] for factor in (q, r))
        return q, scaled(r, -exponent), flags

    return Prepared(core, core.encode(a), finish)
