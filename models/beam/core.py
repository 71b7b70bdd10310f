"""The `beamformer` at its ports."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qrhdl.models.beam.bittrue import Adaptation, Settings
from qrhdl.models.beam.parameters import SETTING_BIT, BeamParameters, Kind
from qrhdl.models.beam.window import warn_of_changed_window
from qrhdl.models.errors import InputError
from qrhdl.models.estimate import error_of
from qrhdl.models.formats import Array
from qrhdl.models.givens.cells import pairs
from qrhdl.models.meanings import ESTIMATE, PART_NAMES, Form, Meaning, beam_place
from qrhdl.models.ports import Beats, as_stack, dequantize, flags_of, quantize

# The fields of an output beat: the two parts of a residual or a weight, and then any estimate.
_VALUE_FIELDS = slice(0, 2)
_ESTIMATE_FIELD = 2


def _is_setting(kinds: Array) -> Array:
    """Says for each `Kind` whether its beat is a setting, and not a row to adapt on."""
    return (kinds & (1 << SETTING_BIT)) != 0


@dataclass(frozen=True, kw_only=True)
class BeamformerModel(BeamParameters):
    """The model of `beamformer`. It gives a residual for each snapshot, and n weights after each tlast."""

    def configure(self, reduced: Array, response: Array, forget: float = 1.0) -> Beats:
        """Makes the beats that set [I reduced] w = response and the forgetting factor, and restart adaptation.

        It warns with a `Notice` if rounding the factor to the word changes its window by more than a tenth.
        """
        beats = self._configure(reduced, response, forget)
        warn_of_changed_window(forget, self.word)
        return beats

    def _configure(self, reduced: Array, response: Array, forget: float) -> Beats:
        """Does what `configure` does, without its warning."""
        if np.shape(reduced) != (self.k, self.n - self.k) or np.shape(response) != (self.k,):
            raise InputError(f"this core takes {self.k}×{self.n - self.k} reduced constraints and {self.k} response(s)")
        if not 0.5 < forget <= 1:
            raise InputError(f"the forgetting factor must be above 0.5 and at most 1, not {forget}")

        # The first beat is for the forgetting factor, and each of the others for a constraint.
        rows = np.zeros((1 + self.k, self.n), complex)
        rows[1:, 0] = response
        rows[1:, self.k :] = reduced
        data = quantize(rows, self.constraint, is_complex=True)

        leaks = 1 - np.array([forget, np.sqrt(forget)])
        raw_leaks = np.rint(leaks * 2.0**self.word)
        data[0, :2] = np.minimum(raw_leaks, self.format.highest)

        kinds = np.array([Kind.FORGETTING] + [Kind.CONSTRAINT] * self.k)
        return Beats.of(data, last=False, user=kinds)

    def encode(self, snapshots: Array, *, loading: bool = False, weights: bool = False) -> Beats:
        """Makes one beat of each row. With `weights`, the last one carries tlast, which asks for them."""
        rows = as_stack(snapshots, None, self.n).reshape(-1, self.n)
        raw = quantize(rows, self.format, is_complex=True)
        kind = Kind.LOADING if loading else Kind.SNAPSHOT
        if weights:
            return Beats.one_job(raw, kind)
        return Beats.of(raw, last=False, user=kind)

    def decode(self, beats: Beats) -> tuple[Array, Array, Array, Array, Array]:
        """Gives the residuals, their estimates and their flags; then each set of weights and its flags.

        The estimates are NaN in a core that leaves them out. If tuser was not seen, the last n beats of each packet are
        taken for its weights, since only they bring tlast.
        """
        values = dequantize(beats.data[:, _VALUE_FIELDS], self.format, is_complex=True)[:, 0]
        flags = flags_of(beats.read_user())
        estimates = np.full(len(beats), np.nan)
        if self.estimate:
            estimates = beats.data[:, _ESTIMATE_FIELD] * self.format.lsb

        is_weight = self._is_weight(beats)
        is_residual = ~is_weight
        weights = values[is_weight].reshape(-1, self.n)
        return values[is_residual], estimates[is_residual], flags[is_residual], weights, flags[beats.last]

    def _is_weight(self, beats: Beats) -> Array:
        """Says for each output beat whether it is a weight, and not a residual."""
        starts, stops = beats.job_spans()
        is_weight = self.outputs.read_sideband(beats.user, "is_weight") == 1
        for start, stop in zip(starts, stops, strict=True):
            length = stop - start
            if not beats.is_user_seen and length >= self.n:
                is_weight[stop - self.n : stop] = True
            elif length > self.n and is_weight[start:stop].all():
                raise InputError("tuser tells weights from residuals; give from_bytes a user= for each beat")
        return is_weight

    def estimates(self, beats: Beats) -> Array:
        """Gives the hardware's estimate of the relative error of each set of weights.

        It is infinite where they are not unique.
        """
        if not self.estimate:
            raise InputError("this beamformer keeps its estimate inside; build it with estimate=True")
        return error_of(beats.data[beats.last, _ESTIMATE_FIELD])

    def _meanings(self, answer: Beats) -> list[Meaning]:
        is_weight = self.outputs.read_sideband(answer.user, "is_weight") == 1
        place = beam_place(len(answer) - 1, residuals=int(np.count_nonzero(~is_weight)))
        meanings = [Meaning(part, Form.FIXED_POINT, place) for part in PART_NAMES]
        if self.estimate:
            meanings.append(Meaning(ESTIMATE, Form.ERROR_CODE if is_weight[-1] else Form.FIXED_POINT, place))
        return meanings

    def _remembered(self, beats: Beats) -> Beats:
        """The settings in force, and all that has come since the latest of them restarted adaptation."""
        forgetting = np.flatnonzero(beats.user == Kind.FORGETTING)[-1:]
        constraints = np.flatnonzero(beats.user == Kind.CONSTRAINT)[-self.k :]
        settings = np.concatenate([forgetting, constraints])
        since_restart = np.arange(settings.max(initial=0), len(beats))
        return beats[np.union1d(settings, since_restart)]

    def _runs(self, beats: Beats) -> Iterator[tuple[Settings, Beats]]:
        """Cuts the beats before each setting, which restarts adaptation. Gives each run with the settings in force."""
        no_constraints = np.zeros((self.k, self.n - self.k + 1, 2), np.int64)
        settings = Settings(no_constraints, leak=0, root_leak=0)
        restarts = np.flatnonzero(_is_setting(beats.user)).tolist()
        for start, stop in pairwise([0, *restarts, len(beats)]):
            if start < stop:
                settings = self._settings_after(settings, beats.user[start], beats.data[start])
                yield settings, beats[start:stop]

    def _settings_after(self, settings: Settings, kind: int, data: Array) -> Settings:
        """Gives the settings once one beat, of this `Kind` and with these fields, has come."""
        elements = pairs(data, is_complex=True)
        if kind == Kind.CONSTRAINT:
            # The beat has the response first, and the settings have it last. The oldest constraint drops out.
            newest = np.concatenate([elements[self.k :], elements[:1]])
            constraints = np.concatenate([settings.constraints[1:], [newest]])
            return settings._replace(constraints=constraints)
        if kind == Kind.FORGETTING:
            # The sign bits are not read.
            leak, root_leak = (elements[0] & self.format.highest).tolist()
            return settings._replace(leak=leak, root_leak=root_leak)
        return settings

    def _respond(self, beats: Beats) -> Beats:
        parts = [self.outputs.no_beats()]
        for settings, run in self._runs(beats):
            is_row = ~_is_setting(run.user)
            if is_row.any() or run.last.any():
                parts.append(self._adapted(settings, run, is_row))
        return Beats.join(parts)

    def _adapted(self, settings: Settings, run: Beats, is_row: Array) -> Beats:
        """Adapts on the rows of one run. Gives the residuals and the weights, in the order in which they leave."""
        rows = run[is_row]
        adaptation = Adaptation(self, settings, pairs(rows.data, is_complex=True), rows.user)
        is_snapshot = rows.user == Kind.SNAPSHOT
        residuals = adaptation.residuals()[is_snapshot]
        rows_by_request = np.cumsum(is_row)[run.last]
        weights = adaptation.weights(rows_by_request)

        # A residual's time is its row's number. Weights leave between the row that asked for them and the next.
        residual_times = np.flatnonzero(is_snapshot)
        weight_times = np.repeat(rows_by_request - 0.5, self.n)
        order = np.argsort(np.concatenate([residual_times, weight_times]), kind="stable")
        return Beats.join([residuals, weights])[order]
