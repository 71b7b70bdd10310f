"""SigMF: a row for each sample, a column for each channel of each recording, and integers scaled to ±1.

The `sigmf` library reads one recording of an archive, rounds samples to float32, and overlooks `core:offset` and some
headers. So it only names the samples' type here.
"""

from pathlib import Path

import numpy as np

from qrhdl.files.readers.sigmf_aligning import check_aligned
from qrhdl.files.readers.sigmf_finding import ARCHIVE_ENDINGS, COLLECTION, DATA, META, opened
from qrhdl.files.readers.sigmf_recording import Recording
from qrhdl.files.stored import Stored, check_count, reporting_damage
from qrhdl.files.text import counted, names_text


def is_sigmf(path: Path) -> bool:
    """Say whether a file is SigMF, by its extension. Samples without their metadata are only raw."""
    if path.suffix == DATA:
        return path.with_suffix(META).is_file()
    return path.name.endswith((META, COLLECTION, *ARCHIVE_ENDINGS))


def read_sigmf(path: Path) -> Stored:
    """Read a recording, an archive or a collection. Several recordings go side by side, if they were made together."""
    with reporting_damage("SigMF"), opened(path) as (recordings, left_out):
        check_count(sum(each.length * each.channels for each in recordings))
        check_aligned(recordings)
        values = np.hstack([each.samples() for each in recordings])
        return Stored(values, notes=_notes(recordings, left_out))


def _notes(recordings: list[Recording], left_out: list[str]) -> tuple[str, ...]:
    types = dict.fromkeys(each.datatype for each in recordings)
    notes = [f"SigMF {', '.join(types)}, full scale 1"]
    if len(recordings) > 1:
        notes.append(f"{names_text([each.name for each in recordings])} side by side")
    if left_out:
        notes.append(f"without {names_text(left_out)}")

    captures = max(len(each.captures) for each in recordings)
    if captures > 1:
        notes.append(f"{captures} captures end to end")
    # The recordings are aligned, so all have lost the same samples.
    if lost := recordings[0].lost_samples:
        notes.append(f"the recorder lost {counted(lost, 'sample')} between them")
    if framing := sum(each.framing_bytes for each in recordings):
        notes.append(f"without {counted(framing, 'byte')} of headers and trailers")
    return tuple(notes)
