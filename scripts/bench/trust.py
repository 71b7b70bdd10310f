"""How far the flags and estimates can be trusted: the bit-true models against float64, on families of problems."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

import qrhdl
from qrhdl.models.estimate import LARGEST_TRUSTED_ERROR
from qrhdl.models.formats import Array
from qrhdl.models.mgs.reference import embed
from qrhdl.models.norms import relative_error
from qrhdl.models.powers import norm_exponent, scaled
from qrhdl.operations.accuracy import exact_residuals, inverse_errors, solution_errors
from qrhdl.operations.scaling import HEADROOM
from qrhdl.scripts.bench.pages import Pages
from qrhdl.verif.stimulus import families
from qrhdl.verif.stimulus.matrices import gaussian

GOOD_ERROR = 1e-3
SEED = 11
PER_FAMILY = 20
SQUARES = ((2, 2), (3, 3), (4, 4), (8, 8), (16, 16))
TALL = ((5, 2), (30, 4), (16, 8), (40, 16))
_SNAPSHOTS = 500


class Judged(NamedTuple):
    """One entry per result."""

    errors: Array
    estimates: Array
    flags: Array

    @classmethod
    def join(cls, parts: Sequence["Judged"]) -> "Judged":
        return cls(*(np.concatenate([np.ravel(each) for each in column]) for column in zip(*parts, strict=True)))

    @property
    def missed(self) -> float:
        """The share of the unflagged results that are over 10% wrong."""
        return float(np.mean(self.errors[self.flags == 0] > LARGEST_TRUSTED_ERROR))

    @property
    def false_alarms(self) -> float:
        """The share of the results better than 0.1% that are flagged."""
        good = self.flags[self.errors < GOOD_ERROR]
        return np.count_nonzero(good) / max(len(good), 1)

    @property
    def covered(self) -> float:
        return float(np.mean((self.errors <= self.estimates)[self.flags == 0]))

    @property
    def slack(self) -> float:
        """The median of estimate over error, among the unflagged."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.median(np.nan_to_num(self.estimates / self.errors, nan=1)[self.flags == 0]))


# (generator, a stack of tall or square matrices, the core's parameters)
Trial = Callable[[np.random.Generator, Array, dict[str, Any]], Judged]


def _of(x: Any, errors: Array) -> Judged:
    return Judged(errors, x.run.estimate, x.run.flags)


def _inv(_rng: np.random.Generator, a: Array, build: dict[str, Any]) -> Judged:
    x = qrhdl.inv(a, sim="model", **build)
    return _of(x, inverse_errors(a, x))


def _pinv(_rng: np.random.Generator, a: Array, build: dict[str, Any]) -> Judged:
    x = qrhdl.pinv(a, sim="model", **build)
    return _of(x, inverse_errors(a, x))


def _solved(a: Array, b: Array, build: dict[str, Any], **more: Any) -> Judged:
    x = qrhdl.solve(a, b, sim="model", **build, **more)
    return _of(x, solution_errors(a, b, x, **more))


def _fit(rng: np.random.Generator, a: Array, build: dict[str, Any]) -> Judged:
    return _solved(a, families.right_hand_sides(rng, a, 1), build)


def _wide(rng: np.random.Generator, a: Array, build: dict[str, Any]) -> Judged:
    return _solved(a.mT, families.right_hand_sides(rng, a.mT, 1), build)


def _constrained(rng: np.random.Generator, a: Array, build: dict[str, Any]) -> Judged:
    s = gaussian(rng, (1, a.shape[2]), is_complex=np.iscomplexobj(a))
    return _solved(a, families.right_hand_sides(rng, a, 1), build, constraints=s)


def _alone(core: Any, rows: Array, errors: Callable[[Array], Array]) -> Judged:
    beats = core.model(core.encode(rows))
    x, flags = core.decode(beats)
    return Judged(errors(x), core.estimates(beats), flags)


def _inverter(_rng: np.random.Generator, a: Array, build: dict[str, Any]) -> Judged:
    is_native = np.iscomplexobj(a) and "schedule" in build
    a = embed(a) if np.iscomplexobj(a) and not is_native else a
    core = qrhdl.MgsInverse(n=a.shape[2], complex=is_native, estimate=True, **build)
    a = scaled(a, norm_exponent(a, 1, core.inverse_column_norm))
    return _alone(core, a, lambda x: inverse_errors(a, x))


def _solver(rng: np.random.Generator, a: Array, build: dict[str, Any]) -> Judged:
    core = qrhdl.GivensSolve(n=a.shape[2], real=not np.iscomplexobj(a), estimate=True, **build)
    rows = np.concatenate([a, families.right_hand_sides(rng, a, 1)], axis=2)
    rows = scaled(rows, norm_exponent(rows, 1, HEADROOM * core.format.limit))
    return _alone(core, rows, lambda x: solution_errors(rows[:, :, :-1], rows[:, :, -1:], x))


def _forward_solver(rng: np.random.Generator, a: Array, build: dict[str, Any]) -> Judged:
    count, m, n = a.shape
    is_complex = np.iscomplexobj(a)
    core = qrhdl.GivensSolve(n=n, rhs=min(m, 16), real=not is_complex, forward=True, estimate=True, **build)
    a = scaled(a, norm_exponent(a, 1, HEADROOM * core.format.limit))
    b = families.right_hand_sides(rng, a.mT, 1)
    b = scaled(b, norm_exponent(b, 1, core.format.limit / 4))
    units = np.eye(m + 1, core.rhs)
    rows = np.concatenate([np.concatenate([a, b.mT], axis=1), np.tile(units, (count, 1, 1))], axis=2)
    exact = (np.linalg.pinv(a.mT) @ b).mT @ units[:m]
    return _alone(core, rows, lambda x: relative_error(x, exact))


_WORDS: list[dict[str, Any]] = [{"word": 18}, {"word": 24}]
_MGS = [*_WORDS, {"word": 18, "arith": "linear"}, {"preset": "paper"}]
# These take complex matrices as they are.
_MGS += [{"schedule": "fast", **build} for build in _MGS]
# For each route: its trial, the shapes it takes, and the builds that are published.
ROUTES: dict[str, tuple[Trial, Sequence[tuple[int, int]], list[dict[str, Any]]]] = {
    "`inv`": (_inv, SQUARES, _MGS),
    "`mgs-inverse` alone": (_inverter, SQUARES, _MGS),
    "`solve`": (_fit, (*SQUARES, *TALL, (400, 3)), _WORDS),
    "`solve`, wide": (_wide, TALL, _WORDS),
    "`solve`, constrained": (_constrained, TALL[:3], _WORDS),
    "`pinv`": (_pinv, (*SQUARES, *TALL[:3]), _WORDS),
    "`givens-solve` alone": (_solver, (*SQUARES, *TALL, (400, 3)), _WORDS),
    "`givens-solve --forward` alone": (_forward_solver, TALL, _WORDS),
}


def measure(route: str, build: dict[str, Any], rng: np.random.Generator, per_family: int) -> Judged:
    """Conditions run up to 2**word. Without full rank there is no one right answer, so any is counted as wrong."""
    trial, shapes, _ = ROUTES[route]
    parts = []
    for (m, n), is_complex in product(shapes, (False, True)):
        if not (is_complex and 2 * n > 16 and trial in (_inv, _inverter) and "schedule" not in build):
            worst = 2.0 ** build.get("word", 16)
            stacks = [
                families.sample(rng, name, per_family, m, n, worst, is_complex=is_complex) for name in families.FAMILIES
            ]
            a = np.concatenate(stacks)
            judged = trial(rng, a, build)
            has_no_answer = (np.abs(a).max(axis=1).min(axis=1) == 0) & (trial is not _constrained)
            parts.append(judged._replace(errors=np.where(has_no_answer, np.inf, judged.errors)))
    return Judged.join(parts)


def residuals(scenes: Sequence[Array], word: int, forget: float) -> Judged:
    """Absolute errors, looking broadside."""
    parts = []
    for x in scenes:
        s = np.ones(x.shape[1])
        result = qrhdl.beamform(x, s, forget=forget, word=word, sim="model")
        parts.append(
            Judged(abs(result.residual - exact_residuals(x, s, None, forget)[0]), result.estimate, result.run.flags)
        )
    return Judged.join(parts)


def shares(pages: Pages) -> None:
    rng = np.random.default_rng(SEED)
    rows = []
    for route, (_, _, builds) in ROUTES.items():
        for build in builds:
            found = measure(route, build, rng, PER_FAMILY)
            label = " ".join(map(str, build.values()))
            figures = (f"{share:.2%}" for share in (found.missed, found.false_alarms, found.covered))
            rows.append(
                [
                    route,
                    label,
                    f"{len(found.flags):,}",
                    f"{np.mean(found.flags != 0):.0%}",
                    *figures,
                    f"{found.slack:.1f}",
                ]
            )
    header = ["Through", "Build", "Results", "Flagged", "Missed", "False alarms", "Covered", "Estimate / error"]
    pages.table("trust", header, rows)

    sources = {
        f"{n} sensors, {len(families.ARRAY_SCENES)} scenes": [
            families.array_scene(rng, scene, _SNAPSHOTS, n) for scene in families.ARRAY_SCENES
        ]
        for n in (2, 4, 8, 16)
    } | {"radar, 8 antennas": [pages.public("array/radar_8.npy")]}
    rows = []
    for label, scenes in sources.items():
        runs = (Judged.join([residuals(scenes, word, forget) for forget in (1, 0.99)]) for word in (18, 24))
        rows.append([label, *(figure for found in runs for figure in (f"{found.covered:.2%}", f"{found.slack:.1f}"))])
    pages.table(
        "beam-trust", ["Data", "18/12: covered", "estimate / error", "24/18: covered", "estimate / error"], rows
    )
