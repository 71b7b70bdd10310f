"""What rounding the forgetting factor L to a word does to the window 1/(1 - L)."""

import warnings

from qrhdl.models.core import MAX_WORD
from qrhdl.models.errors import Notice

# A window that changes by up to this share is not worth a warning.
_HARMLESS_CHANGE = 0.1


def _rounded_leak(forget: float, word: int) -> float:
    """Gives 1 - L, rounded to `word` fractional bits."""
    steps = 1 << word
    return round((1 - float(forget)) * steps) / steps


def _keeps_window(forget: float, word: int) -> bool:
    # The rounded window over the wanted one is the wanted leak over the rounded one.
    rounded = _rounded_leak(forget, word)
    return abs(1 - forget - rounded) <= _HARMLESS_CHANGE * rounded


def changed_window(forget: float, word: int) -> str | None:
    """Gives a warning's text if a core of `word` bits changes the window by more than a tenth, and otherwise None."""
    if _keeps_window(forget, word):
        return None

    leak = _rounded_leak(forget, word)
    wanted = f"{1 / (1 - forget):,.0f} snapshots"
    if leak:
        outcome = f"{1 - leak:.12g}, so its window of {wanted} becomes {1 / leak:,.0f}"
    else:
        outcome = f"1, so its window of {wanted} becomes endless, and nothing is forgotten"

    long_enough = [longer for longer in range(word + 1, MAX_WORD + 1) if _keeps_window(forget, longer)]
    if long_enough:
        remedy = f"--word {long_enough[0]} would keep it within a tenth"
    else:
        remedy = f"No word up to {MAX_WORD} bits keeps it within a tenth; choose a shorter window, or a factor of 1"
    return f"at {word} bits the forgetting factor {forget} is rounded to {outcome}. {remedy}."


def warn_of_changed_window(forget: float, word: int) -> None:
    """Warns with a `Notice` if the window changes, at the line that called this function's caller."""
    message = changed_window(forget, word)
    if message:
        warnings.warn(message, Notice, stacklevel=3)
