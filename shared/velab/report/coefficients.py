"""A model's table: a line for each term, and under it a line for each level."""

from collections.abc import Callable, Collection, Sequence
from itertools import groupby

from velab.names import folded
from velab.regression.matrix import INTERCEPT
from velab.report.content import INDENT
from velab.report.effects import Interval, Row, footnotes, ratio_cell
from velab.words import NONE, p_value

# From a variable's name and perhaps one of its levels, to what a report calls them.
Namer = Callable[[str, str | None], str]


def _is_reference(row: Row, ratios: Collection[str]) -> bool:
    return any(Interval.of(row, ratio).is_reference for ratio in ratios)


def _is_spline(rows: Sequence[Row], ratios: Collection[str], splines: Collection[str]) -> bool:
    """A spline of one degree of freedom has no levels, so only the spec tells."""
    named = folded(rows[0]["term"]).removesuffix(" (column)") in map(folded, splines)
    return named or all(
        row["level"] == f"spline {i}" and not _is_reference(row, ratios)
        for i, row in enumerate(rows, 1)
    )


def term_lines(
    terms: Sequence[Row], ratios: Collection[str], name: Namer, splines: Collection[str] = ()
) -> tuple[list[list[str]], list[str]]:
    """The lines and the notes of a model's table, with a column for each of `ratios`. `splines`
    names the columns that the model has as splines."""
    lines, remarks = [], []
    notes = [
        "P tests the whole term, by analysis of deviance. A covariate that is a number has a ratio "
        "per unit."
    ]

    def cells(row: Row) -> list[str]:
        return [ratio_cell(Interval.of(row, ratio)) for ratio in ratios]

    for term, group in groupby((x for x in terms if x["term"] != INTERCEPT), lambda x: x["term"]):
        first, *others = rows = list(group)
        label, p = name(term, None), p_value(first["p_deviance"])
        if _is_spline(rows, ratios, splines):
            lines.append([f"{label} (spline)", *[NONE] * len(ratios), p])
            notes[1:] = [
                "A spline's coefficients have no meaning one by one, so only its test is given."
            ]
            continue
        if not others and first["level"] in (None, "all", "yes"):
            lines.append([label, *cells(first), p])
        else:
            lines.append([label, *[""] * len(ratios), p])
            lines += [[INDENT + name(term, row["level"]), *cells(row), ""] for row in rows]
        remarks += [
            (
                ", ".join(filter(None, [label, row["level"] and name(term, row["level"])])),
                row["note"],
            )
            for row in rows
            if not _is_reference(row, ratios)
        ]
    return lines, notes + footnotes(remarks)
