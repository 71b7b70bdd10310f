"""QR, LQ and RQ on either array.

Only A's columns are scaled. That leaves Q as it is, and scales the same columns of R.
"""

from typing import Any, NamedTuple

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
from qrhdl.operations.passes import Identity, Rotated, check_identity, factors_in_passes, givens_core, identity
from qrhdl.operations.results import Results
from qrhdl.operations.scaling import HEADROOM, flag_unrepresentable, matrices, unstack
from qrhdl.rtl.cores.givens import GivensQr
from qrhdl.rtl.cores.mgs import MgsQr


class _Factors(NamedTuple):
    """Stacks of Q and R in the caller's units, and each problem's flags."""

    q: Array
    r: Array
    flags: Array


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
    """Factorise `a`, a matrix or a stack of shape (..., m, n).

    Returns (q, r), (l, q) or (r, q), as `form` spells them, with a real and non-negative diagonal. `full` makes q
    square. The result's `run` has each matrix's `flags`.

    `method` is "givens" or "mgs". The core's options are keywords, such as word=24: `arith`, `stages` and `preset`
    belong to "mgs", and `fold` to "givens". `sim` names the simulator, or "model", and `vcd` a file for its waves.
    """
    engine = Engine(sim, vcd, **options)
    return engine.complete(prepare_factors(engine, a, method, form, full))


def prepare_factors(
    engine: Engine, given: ArrayLike, method: str = "givens", form: str = "qr", full: bool = False
) -> Prepared[Results]:
    """Prepare what `qr` does, for the same arguments."""
    if method not in ("givens", "mgs") or form not in ("qr", "lq", "rq"):
        raise InputError(f"method must be givens or mgs, and form qr, lq or rq; not {method!r} and {form!r}")
    a, leading = matrices("A", given)

    def finish(found: _Factors) -> Results:
        factors = _in_form(found.q, found.r, form)
        unstacked = {name: unstack(factor, leading) for name, factor in factors.items()}
        flags = flag_unrepresentable(found.flags, found.r)
        return Results.of(unstacked, engine.record(unstack(flags, leading)))

    prepare = _by_givens if method == "givens" else _by_mgs
    return prepare(engine, _as_qr_problem(a, form), full).then(finish)


def _as_qr_problem(a: Array, form: str) -> Array:
    """Give the stack whose QR leads to this form. LQ comes from the QR of Aᴴ, and RQ from the LQ of A upside down."""
    if form == "qr":
        return a
    if form == "lq":
        return a.mT.conj()
    upside_down = a[:, ::-1]
    return upside_down.mT.conj()


def _in_form(q: Array, r: Array, form: str) -> dict[str, Array]:
    """Undo `_as_qr_problem`: give A's two factors by name, in the order of their product."""
    if form == "qr":
        return {"q": q, "r": r}
    lower = r.mT.conj()
    q_rows = q.mT.conj()
    if form == "lq":
        return {"l": lower, "q": q_rows}
    return {"r": lower[:, ::-1, ::-1], "q": q_rows[:, ::-1]}


def _refuse_mgs_options(engine: Engine) -> None:
    mgs_only = settings_of([MgsQr], without=settings_of([GivensQr]))
    given = [option.name for option in mgs_only if option.name in engine.parameters]
    if given:
        raise InputError(f"--{min(given)} belongs to the MGS array; add --method mgs")


def _by_givens(engine: Engine, a: Array, full: bool) -> Prepared[_Factors]:
    """Prepare the QR of a stack in the caller's units. The rotations turn [A I] into [R Qᴴ]."""
    _refuse_mgs_options(engine)
    count, m, n = a.shape
    # The triangle takes the first columns. The rest of a wide A go beside it, as right-hand sides like the identity.
    side = min(m, n)
    rhs_columns = (n - side) + m
    full = engine.parameters.get("full", full and m > n)
    core = givens_core(engine, GivensQr, side, rhs_columns, is_complex=np.iscomplexobj(a), full=full)

    # Rotations keep each column's norm, so a column whose norm fits the format cannot overflow.
    column_exponent = norm_exponent(a, axis=1, target=HEADROOM * core.format.limit)
    identity_scale = core.format.limit / 2
    rows = scaled(a, column_exponent)
    beside: Array | Identity = rows[:, :, side:]
    if core.rhs and m >= n and not core.full:
        check_identity(m)
        beside = Identity((count, m, m), identity_scale)
    elif core.rhs:
        beside = np.concatenate([rows[:, :, side:], identity_scale * identity(count, m)], axis=2)

    def finish(rotated: Rotated) -> _Factors:
        output_rows = np.concatenate([rotated.a, rotated.b], axis=2)
        # The core gives the rows below the triangle first.
        in_order = np.roll(output_rows, side, axis=1)
        r = scaled(in_order[:, :, :n], -column_exponent)
        q = in_order[:, :, n:].mT.conj() / identity_scale

        # The factors of a rank-deficient matrix are as valid as any, but not those of one with too many rows.
        flags = rotated.flags if m >= core.row_limit else rotated.flags & OVERFLOW
        return _Factors(q, r, flags)

    return factors_in_passes(core, rows[:, :, :side], beside).then(finish)


def _by_mgs(engine: Engine, a: Array, full: bool) -> Prepared[_Factors]:
    """Prepare the QR of a stack in the caller's units. The array is real, so a complex A goes in at twice its size."""
    _, m, n = a.shape
    if m < n or (full and m > n):
        raise InputError(
            "MGS gives only the thin QR of a tall or square matrix, or LQ and RQ of a wide one; use --method givens"
        )
    is_complex = np.iscomplexobj(a)
    parts = 2 if is_complex else 1
    if m * parts > MAX_SIZE:
        raise InputError(f"A has a side of {m}, and MGS takes up to 16 real or 8 complex; use --method givens")
    core = engine.core(MgsQr, m=m * parts, n=n * parts)

    column_exponent = norm_exponent(a, axis=1, target=core.largest_column_norm)
    job = scaled(a, column_exponent)
    if is_complex:
        job = _as_real_blocks(job)

    def finish(answer: Beats) -> _Factors:
        q, r, flags = core.decode(answer)
        if is_complex:
            q = _from_real_blocks(q)
            r = _from_real_blocks(r)
        return _Factors(q, scaled(r, -column_exponent), flags)

    return Prepared(core, core.encode(job), finish)


def _as_real_blocks(a: Array) -> Array:
    """Write each element x + iy of a stack as the block [[x, -y], [y, x]], so that a triangle stays a triangle."""
    return np.kron(a.real, np.eye(2)) + np.kron(a.imag, [[0, -1], [1, 0]])


def _from_real_blocks(blocks: Array) -> Array:
    """Undo `_as_real_blocks`, from the first column of each block."""
    return blocks[:, ::2, ::2] + 1j * blocks[:, 1::2, ::2]
