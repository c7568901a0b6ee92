"""The rows of an analysis's tables, and the names of their columns."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

Row = dict[str, Any]


def with_limits(*names: str) -> list[str]:
    return [f"{name}{suffix}" for name in names for suffix in ("", "_lower", "_upper")]


def named(name: str, interval: Iterable[float]) -> Row:
    """A value and its limits, by column."""
    return dict(zip(with_limits(name), map(float, interval), strict=True))


def as_ve(ratio: Iterable[float]) -> tuple[float, float, float]:
    """VE = 1 - ratio, so the ratio's upper limit gives VE's lower one."""
    value, lower, upper = ratio
    return 1 - value, 1 - upper, 1 - lower


def finite(row: Mapping[str, Any]) -> Row:
    """With null for each number that is not finite."""
    return {k: None if isinstance(x, float) and not math.isfinite(x) else x for k, x in row.items()}


def free_names(names: dict[str, str], taken: Iterable[str]) -> dict[str, str]:
    """A column of `by` that is named like another column gets a prefix."""
    used = set(taken)
    free = {}
    for column, name in names.items():
        while name.casefold() in used:
            name = f"by_{name}"
        used.add(name.casefold())
        free[column] = name
    return free


def joined(*notes: str | None) -> str | None:
    return " ".join(dict.fromkeys(filter(None, notes))) or None
