"""The test plan: each claim of the papers and each port rule, with the tests that bear it out."""

import tomllib
from pathlib import Path
from typing import NamedTuple


class Point(NamedTuple):
    """One claim, with the paper or topic that it comes from, and its tests."""

    source: str
    claim: str
    # Each is "file::function", and for a proof its "[claim]".
    tests: list[str]


def points() -> list[Point]:
    """Read the claims from plan.toml, in its order."""
    text = Path(__file__).with_name("plan.toml").read_text(encoding="utf-8")
    found = []
    for source, claims in tomllib.loads(text).items():
        for claim, tests in claims.items():
            found.append(Point(source, claim, tests))
    return found
