"""The test plan: each claim of the papers and each port rule, with the tests that bear it out."""

import tomllib
from pathlib import Path
from typing import NamedTuple


class Point(NamedTuple):
    source: str
    claim: str
    # "file::function", and for a proof its "[claim]"
    tests: list[str]


def points() -> list[Point]:
    sources = tomllib.loads(Path(__file__).with_name("plan.toml").read_text(encoding="utf-8"))
    return [Point(source, claim, tests) for source, claims in sources.items() for claim, tests in claims.items()]
