"""The warnings of a run's parts, such as its chunks, analyses or dates, as one list."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import msgspec

from velab.errors import Level, RunWarning

# For each code, the warnings of this many groups are given in full.
MOST_GROUPS = 20


def unpacked(state: bytes) -> list[RunWarning]:
    """Those of a chunk whose whole state is its warnings."""
    return msgspec.msgpack.decode(state, type=list[RunWarning])


def merged(
    parts: Iterable[Iterable[RunWarning]],
    naming: Callable[[RunWarning, Sequence[int]], RunWarning] = lambda warning, _: warning,
) -> list[RunWarning]:
    """Each warning once. `naming` may reword it, given the numbers of the parts that have it.
    Past `MOST_GROUPS`, one last warning of each code names the other groups."""
    places: dict[RunWarning, list[int]] = defaultdict(list)
    for number, warnings in enumerate(parts):
        for warning in dict.fromkeys(warnings):
            places[warning].append(number)

    in_full = []
    groups_told: dict[str, set[tuple[str, ...]]] = defaultdict(set)
    untold: dict[str, list[RunWarning]] = defaultdict(list)
    for warning, numbers in places.items():
        told = groups_told[warning.code]
        if warning.groups and len(told) < MOST_GROUPS:
            told.add(warning.groups)
        if not warning.groups or warning.groups in told:
            in_full.append(naming(warning, numbers))
        else:
            untold[warning.code].append(warning)
    return in_full + [_summary(code, warnings) for code, warnings in untold.items()]


def _summary(code: str, warnings: Sequence[RunWarning]) -> RunWarning:
    groups = dict.fromkeys(group for warning in warnings for group in warning.groups)
    message = f"And {len(warnings):,} more like these, in other groups."
    level: Level = "note" if all(warning.level == "note" for warning in warnings) else "warning"
    return RunWarning(code, message, groups=tuple(groups), level=level)
