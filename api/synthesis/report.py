"""What synthesis found."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Measurement:
    """`area` counts the target's own resources; `blocks` shares the first of them out, where that is known.

    `modules` has the number of `instances` of each module, and the area of one without the modules inside it.
    A target with no timing has no period.
    """

    area: dict[str, int]
    period_ns: float | None
    critical_path: list[str]
    blocks: dict[str, int]
    modules: dict[str, dict[str, int]] = field(default_factory=dict)
