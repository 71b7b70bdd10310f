"""Reports as JSON holds them, so that a function returns just what its command prints."""

import math
from collections.abc import Mapping
from typing import Any


def plain(value: Any) -> Any:
    """JSON has no infinity, NaN or complex numbers: the first two become null, the last {re, im}."""
    if hasattr(value, "tolist"):
        if value.dtype.kind == "c":
            return {"re": plain(value.real), "im": plain(value.imag)}
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
