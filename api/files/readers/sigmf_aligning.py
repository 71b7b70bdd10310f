"""Checking that recordings which go side by side have, in each row, samples of the same instant."""

import re
from datetime import UTC, datetime
from fractions import Fraction
from typing import NoReturn

from qrhdl.files.readers.sigmf_recording import Recording
from qrhdl.models.errors import InputError

# Python's datetime stops at microseconds, which at 20 MHz are 20 samples.
_PART_OF_A_SECOND = re.compile(r"\.\d+")


def check_aligned(recordings: list[Recording]) -> None:
    """Refuse recordings that differ in rate, start, lost samples, time or length, as far as their metadata says."""
    if len(recordings) == 1:
        return
    rate = _common_rate(recordings)
    first, *others = recordings
    for other in others:
        own_start = first.captures[0].start
        other_start = other.captures[0].start
        if own_start != other_start:
            _refuse(first, other, f"start at different samples, {own_start:,} and {other_start:,}")

    # Recordings can only fall out of step where a capture starts.
    rows = {capture.start for each in recordings for capture in each.captures}
    for row in sorted(rows):
        _check_indices(recordings, row)
        _check_times(recordings, row, rate)

    for other in others:
        if other.length != first.length:
            _refuse(first, other, f"differ in length, {first.length:,} and {other.length:,} samples")


def _common_rate(recordings: list[Recording]) -> Fraction | None:
    """Return the sample rate of those recordings that state one."""
    rates = [(each, float(each.rate)) for each in recordings if each.rate]
    if not rates:
        return None
    first, rate = rates[0]
    for other, other_rate in rates[1:]:
        if other_rate != rate:
            _refuse(first, other, f"differ in sample rate, {rate:,.15g} and {other_rate:,.15g} Hz")
    return Fraction(rate)


def _check_indices(recordings: list[Recording], row: int) -> None:
    first, *others = recordings
    index = _source_index(first, row)
    for other in others:
        other_index = _source_index(other, row)
        if other_index != index:
            _refuse(first, other, f"{_place(row)} at different samples, {index:,} and {other_index:,}")


def _source_index(recording: Recording, row: int) -> int:
    capture = recording.capture_at(row)
    return capture.source_index + (row - capture.start)


def _check_times(recordings: list[Recording], row: int, rate: Fraction | None) -> None:
    """Times may differ by less than half a sample, since no shift by whole rows would bring them closer."""
    times = []
    for recording in recordings:
        capture = recording.capture_at(row)
        if capture.datetime and rate:
            times.append((recording, _seconds(capture.datetime) + (row - capture.start) / rate))
        elif capture.datetime and capture.start == row:
            times.append((recording, _seconds(capture.datetime)))
    if not times:
        return

    first, time = times[0]
    half_a_sample = 1 / (2 * rate) if rate else 0
    for other, other_time in times[1:]:
        apart = abs(other_time - time)
        if apart > half_a_sample:
            _refuse(first, other, f"{_place(row)} at different times, {float(apart):.3g} s apart")


def _seconds(timestamp: str) -> Fraction:
    """Turn an ISO 8601 time into exact seconds since 1970."""
    whole = datetime.fromisoformat(_PART_OF_A_SECOND.sub("", timestamp).upper())
    if whole.tzinfo is None:
        whole = whole.replace(tzinfo=UTC)
    part = _PART_OF_A_SECOND.search(timestamp)
    return round(whole.timestamp()) + Fraction(part[0] if part else 0)


def _place(row: int) -> str:
    return f"go on after {row:,} rows" if row else "start"


def _refuse(first: Recording, other: Recording, difference: str) -> NoReturn:
    raise InputError(
        f"its recordings {first.name} and {other.name} {difference}, so they cannot go side by side; "
        "give each sensor the same samples, correct the metadata, or name one recording's .sigmf-meta"
    )
