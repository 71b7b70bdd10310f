"""The `beamformer` at its ports."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qrhdl.models.beam.bittrue import Adaptation, Settings
from qrhdl.models.beam.parameters import SETTING_BIT, BeamParameters, Kind
from qrhdl.models.errors import InputError
from qrhdl.models.estimate import error_of
from qrhdl.models.formats import Array
from qrhdl.models.givens.cells import pairs
from qrhdl.models.ports import Beats, as_stack, dequantize, flags_of, quantize


@dataclass(frozen=True, kw_only=True)
class BeamformerModel(BeamParameters):
    def configure(self, reduced: Array, response: Array, forget: float = 1.0) -> Beats:
        """The beats that set [I reduced] w = response and the forgetting factor, and restart adaptation."""
        if np.shape(reduced) != (self.k, self.n - self.k) or np.shape(response) != (self.k,):
            raise InputError(f"this core takes {self.k}×{self.n - self.k} reduced constraints and {self.k} response(s)")
        if not 0.5 < forget <= 1:
            raise InputError(f"the forgetting factor must be above 0.5 and at most 1, not {forget}")
        rows = np.zeros((self.k + 1, self.n), complex)
        rows[1:, 0] = response
        rows[1:, self.k :] = reduced
        data = quantize(rows, self.constraint, is_complex=True)
        data[0, :2] = np.minimum(
            np.rint((1 - np.array([forget, np.sqrt(forget)])) * 2.0**self.word), self.format.highest
        )
        return Beats.of(data, False, np.array([Kind.FORGETTING] + [Kind.CONSTRAINT] * self.k))

    def encode(self, snapshots: Array, *, loading: bool = False, weights: bool = False) -> Beats:
        """One beat for each row. With `weights`, the last one carries tlast, which asks for them."""
        raw = quantize(as_stack(snapshots, None, self.n).reshape(-1, self.n), self.format, is_complex=True)
        return Beats.of(
            raw, weights & (np.arange(len(raw)) == len(raw) - 1), Kind.LOADING if loading else Kind.SNAPSHOT
        )

    def decode(self, beats: Beats) -> tuple[Array, Array, Array, Array, Array]:
        """Residuals, their estimates (NaN if left out) and their flags; then each set of weights and its flags."""
        is_weight = self.outputs.read_sideband(beats.user, "is_weight") == 1
        flags = flags_of(beats.user)
        values = dequantize(beats.data[:, :2], self.format, is_complex=True)[:, 0]
        estimate = beats.data[:, 2] * self.format.lsb if self.estimate else np.full(len(beats), np.nan)
        weights = values[is_weight].reshape(-1, self.n)
        return values[~is_weight], estimate[~is_weight], flags[~is_weight], weights, flags[beats.last]

    def estimates(self, beats: Beats) -> Array:
        """The hardware's estimate of the relative error of each set of weights; infinite where they are not unique."""
        if not self.estimate:
            raise InputError("this beamformer keeps its estimate inside; build it with estimate=True")
        return error_of(beats.data[beats.last, 2])

    def _runs(self, beats: Beats) -> Iterator[tuple[Settings, Beats]]:
        """The beats from each restart to the next, with the settings in force."""
        settings = Settings(np.zeros((self.k, self.n - self.k + 1, 2), np.int64), 0, 0)
        restarts = np.flatnonzero(beats.user >> SETTING_BIT & 1).tolist()
        for start, stop in zip([0, *restarts], [*restarts, len(beats)], strict=True):
            if start < stop:
                first = pairs(beats.data[start], True)
                if beats.user[start] == Kind.CONSTRAINT:
                    row = np.concatenate([first[self.k :], first[:1]])
                    settings = settings._replace(constraints=np.concatenate([settings.constraints[1:], [row]]))
                elif beats.user[start] == Kind.FORGETTING:
                    # The sign bits are not read.
                    settings = Settings(settings.constraints, *(first[0] & self.format.highest).tolist())
                yield settings, beats[start:stop]

    def _respond(self, beats: Beats) -> Beats:
        parts = [self.outputs.no_beats()]
        for settings, run in self._runs(beats):
            is_row = run.user >> SETTING_BIT & 1 == 0
            if not (is_row.any() or run.last.any()):
                continue
            is_snapshot = run.user[is_row] == Kind.SNAPSHOT
            adaptation = Adaptation(self, settings, pairs(run.data[is_row], True), run.user[is_row])
            after = np.cumsum(is_row)[run.last]
            results = Beats.join([adaptation.residuals()[is_snapshot], adaptation.weights(after)])
            order = np.concatenate([np.flatnonzero(is_snapshot), np.repeat(after - 0.5, self.n)])
            parts.append(results[np.argsort(order, kind="stable")])
        return Beats.join(parts)
