"""Estimated times in words."""


def rough_duration(seconds: float) -> str:
    """Give a time of a minute or more in words, as roughly as it is known."""
    minutes = seconds / 60
    if minutes > 100:
        return f"{minutes / 60:.0f} hours"
    if minutes > 1.5:
        return f"{minutes:.0f} minutes"
    return "a minute"
