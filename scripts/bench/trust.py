"""How far the flags and estimates can be trusted: the bit-true models against float64, on families of problems."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

import qrhdl
from qrhdl.models.core import MAX_SIZE
from qrhdl.models.formats import Array
from qrhdl.models.mgs.reference import embed
from qrhdl.models.norms import relative_error
from qrhdl.models.powers import norm_exponent, scaled
from qrhdl.operations.accuracy import exact_residuals, inverse_errors, solution_errors
from qrhdl.operations.scaling import HEADROOM
from qrhdl.scripts.bench import trust_repeats, trust_weights
from qrhdl.scripts.bench.judged import Judged
from qrhdl.scripts.bench.pages import Pages
from qrhdl.verif.stimulus import families, repeated
from qrhdl.verif.stimulus.matrices import gaussian

SEED = 11
WEIGHT_SEED = 12
PER_FAMILY = 20
SQUARES = ((2, 2), (3, 3), (4, 4), (8, 8), (16, 16))
TALL = ((5, 2), (30, 4), (16, 8), (40, 16))
_PAPER_WORD = 16
_SNAPSHOTS = 500
_WEIGHT_TRIALS = 200
_SENSORS = (range(2, 5), range(5, 12), range(12, 17))

# A core's parameters.
Build = dict[str, Any]
# (generator, a stack of tall or square matrices, the build) -> their judged results
Trial = Callable[[Generator, Array, Build], Judged]


def _inv(_rng: Generator, a: Array, build: Build) -> Judged:
    x = qrhdl.inv(a, sim="model", **build)
    return Judged.of(x, inverse_errors(a, x))


def _pinv(_rng: Generator, a: Array, build: Build) -> Judged:
    x = qrhdl.pinv(a, sim="model", **build)
    return Judged.of(x, inverse_errors(a, x))


def _fit(rng: Generator, a: Array, build: Build) -> Judged:
    b = families.right_hand_sides(rng, a, 1)
    x = qrhdl.solve(a, b, sim="model", **build)
    return Judged.of(x, solution_errors(a, b, x))


def _wide(rng: Generator, a: Array, build: Build) -> Judged:
    return _fit(rng, a.mT, build)


def _constrained(rng: Generator, a: Array, build: Build) -> Judged:
    s = gaussian(rng, (1, a.shape[2]), is_complex=np.iscomplexobj(a))
    b = families.right_hand_sides(rng, a, 1)
    x = qrhdl.solve(a, b, constraints=s, sim="model", **build)
    return Judged.of(x, solution_errors(a, b, x, constraints=s))


def _alone(core: Any, rows: Array, errors_of: Callable[[Array], Array]) -> Judged:
    """Judges a core with no host around it, on a stack of jobs that already fit its format."""
    beats = core.model(core.encode(rows))
    x, flags = core.decode(beats)
    return Judged(errors_of(x), core.estimates(beats), flags)


def _is_fast(build: Build) -> bool:
    """Says whether an inverter has the fast schedule, which takes a complex matrix without embedding it."""
    return build.get("schedule") == "fast"


def _inverter(_rng: Generator, a: Array, build: Build) -> Judged:
    if np.iscomplexobj(a) and not _is_fast(build):
        a = embed(a)
    core = qrhdl.MgsInverse(n=a.shape[2], complex=np.iscomplexobj(a), estimate=True, **build)
    a = scaled(a, norm_exponent(a, 1, core.inverse_column_norm))
    return _alone(core, a, lambda x: inverse_errors(a, x))


def _solver(rng: Generator, a: Array, build: Build) -> Judged:
    core = qrhdl.GivensSolve(n=a.shape[2], real=not np.iscomplexobj(a), estimate=True, **build)
    rows = np.concatenate([a, families.right_hand_sides(rng, a, 1)], axis=2)
    rows = scaled(rows, norm_exponent(rows, 1, HEADROOM * core.format.limit))
    return _alone(core, rows, lambda x: solution_errors(rows[:, :, :-1], rows[:, :, -1:], x))


def _forward_solver(rng: Generator, a: Array, build: Build) -> Judged:
    """Judges the first elements of the shortest x with Aᵀx = b, as many as the core has right-hand sides."""
    count, m, n = a.shape
    core = qrhdl.GivensSolve(
        n=n, rhs=min(m, MAX_SIZE), real=not np.iscomplexobj(a), forward=True, estimate=True, **build
    )
    a = scaled(a, norm_exponent(a, 1, HEADROOM * core.format.limit))
    b = families.right_hand_sides(rng, a.mT, 1)
    b = scaled(b, norm_exponent(b, 1, core.format.limit / 4))

    # A job is the rows of [A E], and then b. E is the first columns of an identity.
    units = np.eye(m + 1, core.rhs)
    a_then_b = np.concatenate([a, b.mT], axis=1)
    rows = np.concatenate([a_then_b, np.tile(units, (count, 1, 1))], axis=2)
    shortest = np.linalg.pinv(a.mT) @ b
    exact = shortest.mT @ units[:m]
    return _alone(core, rows, lambda x: relative_error(x, exact))


class Route(NamedTuple):
    """A way through the hardware: its trial, the shapes (m, n) that it takes, and the builds that are published."""

    trial: Trial
    shapes: Sequence[tuple[int, int]]
    builds: list[Build]


_WORDS: list[Build] = [{"word": 18}, {"word": 24}]
_CLASSIC: list[Build] = [*_WORDS, {"word": 18, "arith": "linear"}, {"preset": "paper"}]
_INVERTERS = _CLASSIC + [{"schedule": "fast", **build} for build in _CLASSIC]
_FITS = (*SQUARES, *TALL, (400, 3))
ROUTES = {
    "`inv`": Route(_inv, SQUARES, _INVERTERS),
    "`mgs-inverse` alone": Route(_inverter, SQUARES, _INVERTERS),
    "`solve`": Route(_fit, _FITS, _WORDS),
    "`solve`, wide": Route(_wide, TALL, _WORDS),
    "`solve`, constrained": Route(_constrained, TALL[:3], _WORDS),
    "`pinv`": Route(_pinv, (*SQUARES, *TALL[:3]), _WORDS),
    "`givens-solve` alone": Route(_solver, _FITS, _WORDS),
    "`givens-solve --forward` alone": Route(_forward_solver, TALL, _WORDS),
}


def measure(route: str, build: Build, rng: Generator, per_family: int) -> Judged:
    """Judges one of ROUTES on that many matrices of each family, shape and kind. Conditions run up to 2**word."""
    trial, shapes, _ = ROUTES[route]
    embeds = trial in (_inv, _inverter) and not _is_fast(build)
    worst = 2.0 ** build.get("word", _PAPER_WORD)
    parts = []
    for (m, n), is_complex in product(shapes, (False, True)):
        if is_complex and embeds and 2 * n > MAX_SIZE:
            continue
        stacks = [
            families.sample(rng, name, per_family, m, n, worst, is_complex=is_complex) for name in families.FAMILIES
        ]
        a = np.concatenate(stacks)
        judged = trial(rng, a, build)

        # A column of zeros leaves no one right answer, so any counts as wrong. A constraint settles its unknown.
        if trial is not _constrained:
            column_peaks = abs(a).max(axis=1)
            has_zero_column = column_peaks.min(axis=1) == 0
            judged = judged._replace(errors=np.where(has_zero_column, np.inf, judged.errors))
        parts.append(judged)
    return Judged.join(parts)


def residuals(scenes: Sequence[Array], word: int, forget: float) -> Judged:
    """Judges the absolute error of each residual of a beamformer that looks broadside."""
    parts = []
    for x in scenes:
        s = np.ones(x.shape[1])
        result = qrhdl.beamform(x, s, forget=forget, word=word, sim="model")
        exact = exact_residuals(x, s, None, forget)[0]
        parts.append(Judged(abs(result.residual - exact), result.estimate, result.run.flags))
    return Judged.join(parts)


def _counts(found: Judged) -> list[str]:
    """Gives the cells for the columns Results, Flagged and Missed."""
    return [f"{len(found.flags):,}", f"{found.flagged:.0%}", f"{found.missed:.2%}"]


def _coverage(found: Judged) -> list[str]:
    """Gives the cells for the columns Covered, and Estimate / error."""
    return [f"{found.covered:.2%}", f"{found.slack:.1f}"]


def family_table(pages: Pages, rng: Generator) -> None:
    """Writes the table of every route and build, on the families of matrices."""
    rows = []
    for name, route in ROUTES.items():
        for build in route.builds:
            found = measure(name, build, rng, PER_FAMILY)
            label = " ".join(str(value) for value in build.values())
            rows.append([name, label, *_counts(found), f"{found.false_alarms:.2%}", *_coverage(found)])
    header = ["Through", "Build", "Results", "Flagged", "Missed", "False alarms", "Covered", "Estimate / error"]
    pages.table("trust", header, rows)


def residual_table(pages: Pages, rng: Generator) -> None:
    """Writes the table of the beamformer's residuals."""
    sources = {}
    for n in (2, 4, 8, 16):
        scenes = [families.array_scene(rng, scene, _SNAPSHOTS, n) for scene in families.ARRAY_SCENES]
        sources[f"{n} sensors, {len(scenes)} scenes"] = scenes
    sources["radar, 8 antennas"] = [pages.public("array/radar_8.npy")]

    rows = []
    for label, scenes in sources.items():
        row = [label]
        for word in (18, 24):
            found = Judged.join([residuals(scenes, word, forget) for forget in (1, 0.99)])
            row += _coverage(found)
        rows.append(row)
    header = ["Data", "18/12: covered", "estimate / error", "24/18: covered", "estimate / error"]
    pages.table("beam-trust", header, rows)


def weight_table(pages: Pages, rng: Generator) -> None:
    """Writes the table of the beamformer's weights."""
    rows = []
    for scene, sensors in product(trust_weights.SCENES, _SENSORS):
        found = trust_weights.measure(rng, scene, sensors, _WEIGHT_TRIALS)
        needless_flags = found.flagged_within(trust_weights.USEFUL_ERROR)
        label = f"{sensors[0]} to {sensors[-1]}"
        rows.append([scene, label, *_counts(found), f"{needless_flags:.1%}", *_coverage(found), f"{found.worst:.1f}"])
    header = ["Data", "Sensors", "Results", "Flagged", "Missed", "Flagged within 1%", "Covered", "Estimate / error"]
    pages.table("weight-trust", [*header, "Worst"], rows)


def repeat_table(pages: Pages, rng: Generator) -> None:
    """Writes the table of the solver on tall problems, whose values repeat or are random."""
    kinds = {"repeated": list(repeated.PATTERNS), "random": [trust_repeats.RANDOM] * 2}
    rows = []
    for route, kind in product(trust_repeats.ROUTES, kinds):
        parts = []
        for size in trust_repeats.SIZES:
            patterns = kinds[kind] * size.draws
            parts.append(trust_repeats.measure(rng, route, patterns, size.word, size.m, size.n))
        found = Judged.join(parts)
        rows.append(
            [route, kind, *_counts(found), f"{found.false_alarms:.2%}", *_coverage(found), f"{found.worst:.1f}"]
        )
    header = ["Through", "Values", "Results", "Flagged", "Missed", "False alarms", "Covered", "Estimate / error"]
    pages.table("repeat-trust", [*header, "Worst"], rows)


def shares(pages: Pages) -> None:
    """Measures and writes all four tables."""
    rng = np.random.default_rng(SEED)
    family_table(pages, rng)
    residual_table(pages, rng)
    weight_table(pages, np.random.default_rng(WEIGHT_SEED))
    repeat_table(pages, np.random.default_rng(SEED))
