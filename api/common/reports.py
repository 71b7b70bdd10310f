"""Reports as JSON holds them, so that a function returns just what its command prints."""

import math
from collections.abc import Mapping
from typing import Any


def plain(value: Any) -> Any:
    """Give a value, and all that is inside it, in the types that JSON has.

    Arrays and tuples become lists, infinity and NaN become None, and NumPy's complex numbers become {"re", "im"}.
    """
    # This finds NumPy's arrays and scalars without importing it, which would slow --help.
    if hasattr(value, "tolist"):
        if value.dtype.kind == "c":
            return {"re": plain(value.real), "im": plain(value.imag)}
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
