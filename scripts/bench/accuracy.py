"""Accuracy on public data and on random matrices, by the bit-true models."""

from typing import Any

import numpy as np

import qrhdl
from qrhdl.models.givens import reference as givens
from qrhdl.models.mgs import reference as gram_schmidt
from qrhdl.models.norms import orthogonality_error
from qrhdl.operations import accuracy
from qrhdl.scripts.bench.pages import Pages
from qrhdl.scripts.reporting import beam_report, plots
from qrhdl.verif.stimulus.matrices import conditioned


def tables(pages: Pages) -> None:
    h = pages.public("channels/wifi_4x4.npy")
    rows = []
    formats: list[dict[str, Any]] = [
        {"word": 18},
        {"word": 24},
        {"word": 18, "arith": "linear"},
        {"word": 32, "arith": "linear"},
        {"word": 18, "schedule": "fast"},
        {"word": 18, "schedule": "fast", "arith": "linear"},
    ]
    for x in [
        *(qrhdl.inv(h, sim="model", **each) for each in formats),
        *(qrhdl.pinv(h, word=word, sim="model") for word in (18, 24)),
    ]:
        errors = accuracy.inverse_errors(h, x)
        flagged = x.run.flags != 0
        core = x.run.core
        label = f"`{core.name}` {core.format} {getattr(core, 'arith', 'pinv')}"
        label += ", fast, complex" * getattr(core, "is_fast", False)
        rows.append([label, f"{np.median(errors):.1e}", f"{errors[~flagged].max():.1e}", f"{flagged.mean():.2%}"])
    pages.table("inverses", ["Core", "Median error", "Worst unflagged", "Flagged"], rows)

    rows = []
    for method in ("givens", "mgs"):
        misfit, lost = accuracy.factor_errors(h, qrhdl.qr(h, method=method, sim="model"))
        rows.append([f"`{method}-qr` 18/12", f"{np.median(misfit):.1e}", f"{np.median(lost):.1e}", f"{lost.max():.1e}"])
    pages.table("factors", ["Core", "Median ‖QR − A‖/‖A‖", "Median ‖QᴴQ − I‖", "Worst ‖QᴴQ − I‖"], rows)

    rows = []
    rng = np.random.default_rng(1)
    for n in (2, 4, 8):
        stacks = [conditioned(rng, (5000, n, n), condition) for condition in (3, 10)]
        found = [accuracy.inverse_errors(a, qrhdl.inv(a, preset="paper", sim="model")) for a in stacks]
        rows.append([str(n), *(f"{figure(errors):.1%}" for errors in found for figure in (np.median, np.max))])
    pages.table("preset", ["n", "Condition 3, median", "worst", "Condition 10, median", "worst"], rows)

    rows = []
    for name in ("Norris", "Pontius", "Longley", "Filip"):
        example: Any = pages.public(f"nist/{name}.npz")
        x = qrhdl.solve(example["A"], example["b"], word=32, sim="model")
        digits = -np.log10(abs(x / example["x_certified"] - 1))
        rows.append(
            [
                name,
                "{}×{}".format(*example["A"].shape),
                "flagged singular" if x.run.flags else f"{digits.min():.1f} to {digits.max():.1f}",
            ]
        )
    pages.table("nist", ["Data set", "Size", "Correct digits of the coefficients"], rows)
    _recordings(pages)


def _recordings(pages: Pages) -> None:
    rows = []
    for hertz in (1000, 2000):
        x, steering = (pages.public(f"array/{name}_{hertz}hz.npy") for name in ("snapshots", "steering"))
        for k, forget in ((1, 1), (1, 0.99), (2, 1), (2, 0.99)):
            s = np.vstack([steering, steering.conj()])[:k]
            t = [1, 0][:k]
            result = qrhdl.beamform(x, s, t, forget=forget, word=24, sim="model")
            found = beam_report.figures(result, accuracy.exact_residuals(x, s, t, forget))
            ratio = found["median_estimate"] / found["rms_error"]
            rows.append(
                [
                    hertz,
                    k,
                    forget,
                    f"{found['residual_to_error_db']:.0f} dB",
                    f"{found['estimate_coverage']:.1%}",
                    f"{ratio:.0f}",
                ]
            )
    pages.table(
        "recordings", ["Hz", "k", "L", "Residual over error", "Estimate covers", "Median estimate / rms error"], rows
    )


def orthogonality(pages: Pages) -> None:
    rng = np.random.default_rng(1)
    conditions = np.geomspace(1, 1e5, 16)
    stacks = [conditioned(rng, (200, 8, 8), condition) for condition in conditions]
    figure = plots.new_figure(9, 3.4)
    floats, cores = figure.subplots(1, 2, sharey=True)
    for label, colour, algorithm in (
        ("CGS", "C3", gram_schmidt.cgs),
        ("MGS", "C0", gram_schmidt.mgs),
        ("Givens", "C2", givens.qr),
    ):
        floats.loglog(
            conditions,
            [np.median(orthogonality_error(algorithm(a.astype(np.float32))[0].astype(float))) for a in stacks],
            ".-",
            color=colour,
            label=label,
        )
    for word, style in ((18, ".-"), (24, ".--")):
        for method, colour in (("mgs", "C0"), ("givens", "C2")):
            lost = [
                np.median(orthogonality_error(qrhdl.qr(a, method=method, word=word, sim="model").q)) for a in stacks
            ]
            cores.loglog(conditions, lost, style, color=colour, label=f"{method}-qr {word}/{word - 6}")
    floats.set(title="Algorithms in float32", xlabel="condition number", ylabel="median ‖QᵀQ − I‖, 8×8")
    cores.set(title="The cores", xlabel="condition number")
    floats.legend()
    cores.legend()
    plots.save(figure, pages.picture("orthogonality.png"))
