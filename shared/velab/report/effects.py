"""A study's estimates in words: VE and ratios with their limits, and counts out of a total."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from velab.analysis.line_list import ARMS
from velab.words import NONE, confidence_level, count, decimals_apart, number, share

Row = Mapping[str, Any]


class Interval(NamedTuple):
    value: float | None
    lower: float | None
    upper: float | None

    @classmethod
    def of(cls, row: Row, name: str) -> "Interval":
        return cls(*(row.get(f"{name}{end}") for end in ("", "_lower", "_upper")))

    @property
    def excludes_zero(self) -> bool:
        """An upper limit of exactly 0 is a negative one that was floored."""
        return (self.lower or 0) > 0 or (self.upper is not None and self.upper <= 0)

    @property
    def is_reference(self) -> bool:
        """Of a ratio: the level that the others are compared with."""
        return self == (1, None, None)


def confidence(spec: Row) -> str:
    return confidence_level(spec["level"])


def ci(spec: Row) -> str:
    """For a column's heading."""
    return f"({confidence(spec)}\u00a0CI)"


def footnotes(notes: Iterable[tuple[str, str | None]]) -> list[str]:
    """Each different note once, after the labels of the rows that have it."""
    labels: dict[str, dict[str, None]] = {}
    for label, note in notes:
        if note:
            labels.setdefault(note, {})[label] = None
    return [f"{'; '.join(named)}: {note}" for note, named in labels.items()]


def _points(ve: float, least_decimals: int = 0) -> str:
    """Rounding must not make a vaccine perfect, or move a limit onto no effect."""
    gap = 100 * min(abs(ve), abs(1 - ve))
    decimals = sum(0 < gap <= half for half in (0.5, 0.05, 0.005))
    return number(100 * ve, max(decimals, least_decimals))


def ve_points(ve: Interval) -> list[str | None]:
    """The estimate and its limits in percent, with enough digits to tell them apart."""
    texts = [None if x is None else _points(x) for x in ve]
    if len(set(texts)) == len(set(ve)):
        return texts
    decimals = decimals_apart(ve, 0, 100)
    return [None if x is None else _points(x, decimals) for x in ve]


def ve_percent(ve: float | None) -> str:
    return NONE if ve is None else f"{_points(ve)}%"


def _limits(lower: str | None, upper: str | None) -> str:
    if lower and upper:
        return f"{lower} to {upper}"
    return f"at least {lower}" if lower else f"at most {upper}" if upper else "no confidence limits"


def ve_cell(ve: Interval) -> str:
    """As in: 48% (20 to 67)."""
    value, lower, upper = ve_points(ve)
    return f"{value}% ({_limits(lower, upper)})" if value else NONE


def ve_phrase(ve: Interval, spec: Row) -> str:
    """As in: 48% (95% confidence interval: 20% to 67%)."""
    value, lower, upper = (x and f"{x}%" for x in ve_points(ve))
    return f"{value} ({confidence(spec)} confidence interval: {_limits(lower, upper)})"


def ve_range(rows: Sequence[tuple[str, Row]], spec: Row) -> str:
    """Sentences on the least and greatest VE of some labelled rows, each after a space."""
    known = sorted((x for x in rows if x[1]["ve"] is not None), key=lambda x: x[1]["ve"])
    ends = [
        f"{ve_phrase(Interval.of(row, 've'), spec)} in “{label}”"
        for label, row in known[:1] + known[1:][-1:]
    ]
    text = f" It {'ranged from' if ends[1:] else 'was'} {' to '.join(ends)}." if ends else ""
    if missing := len(rows) - len(known):
        text += f" There is no estimate for {count(missing)} of the groups."
    return text + (
        " Groups can differ by chance alone, especially if they are small." if ends[1:] else ""
    )


def verdict(ve: Interval) -> str:
    if ve.lower is None and ve.upper is None:
        return "There is no confidence interval, so the precision of this estimate is unknown."
    if not ve.excludes_zero:
        return "The confidence interval includes 0, so the data are also compatible with no effect."
    if (ve.lower or 0) > 0:
        return (
            "The confidence interval lies above 0: if the assumptions hold, the vaccine protects."
        )
    return (
        "The confidence interval lies below 0: the outcome was more common in the vaccinated. "
        "Bias can also cause this."
    )


def _ratio(value: float) -> str:
    return f"{value:.2g}".replace("-", "\u2212") if 0 < value < 0.01 else number(value)


def _ratios(ratio: Interval) -> list[str | None]:
    """The estimate and its limits, with enough digits to tell them apart."""
    texts = [None if x is None else _ratio(x) for x in ratio]
    if len(set(texts)) == len(set(ratio)) or (decimals := decimals_apart(ratio, 2)) == 2:
        return texts
    return [None if x is None else number(x, decimals) for x in ratio]


def ratio_cell(ratio: Interval) -> str:
    if ratio.is_reference:
        return "1 (reference)"
    value, lower, upper = _ratios(ratio)
    return f"{value} ({_limits(lower, upper)})" if value else NONE


def out_of(part: int, whole: int) -> str:
    return f"{count(part)} / {count(whole)}"


def share_cell(part: int, whole: int) -> str:
    """As in: 43 / 657 (6.5%)."""
    return out_of(part, whole) + (f" ({share(part / whole)})" if whole else "")


def arms(row: Row) -> list[tuple[int, int]]:
    """Cases and people, vaccinated and then unvaccinated."""
    return [(row[f"cases_{arm}"], row[f"n_{arm}"]) for arm in ARMS]


def axis_start(estimates: list[Interval]) -> int:
    """Where an axis of VE starts, in percent. It ends at 100, and VE has no floor."""
    least = min((x for ve in estimates if ve.value is not None for x in ve if x), default=0)
    return next((start for start in (-25, -50) if 100 * least >= start), -100)
