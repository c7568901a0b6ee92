"""Table 1: two groups of people side by side."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from velab.report.coefficients import Namer
from velab.report.content import INDENT, Table
from velab.report.effects import Row, footnotes
from velab.words import NONE, count, number, p_value, share, significant

MOST_LEVELS = 30
Sizes = Mapping[str, int | None]


def variables(rows: Sequence[Row]) -> list[list[Row]]:
    """The rows of each variable. A column can be described twice running, as a number and in
    bands, or in two sets of bands: each has a test of its own."""
    found: list[list[Row]] = []
    for _, same in groupby(rows, lambda row: (row["variable"], row["test"], row["statistic"])):
        own = list(same)
        if own[0]["measure"] == "median":
            found[-1] += own
        else:
            found.append(own)
    return found


def known(own: Sequence[Row], side: str) -> int:
    """The people of one side who have a value of this variable."""
    counted = own if own[0]["measure"] == "share" else own[:1]
    return sum(row[f"n_{side}"] or 0 for row in counted)


def _cell(row: Row, side: str) -> str:
    n, value = row[f"n_{side}"], row[f"value_{side}"]
    if value is None:
        return NONE
    if row["measure"] == "share":
        return f"{count(n)} ({share(value)})"
    return significant(value, 2) if abs(value) < 0.1 else number(value, 1)


def _quartiles(rows: Sequence[Row], side: str) -> str:
    if rows[0][f"value_{side}"] is None:
        return NONE
    return "{} ({} to {})".format(*(significant(row[f"value_{side}"], 3) for row in rows))


def _lines(own: Sequence[Row], sizes: Sizes, name: Namer) -> Iterator[list[str]]:
    first, variable = own[0], own[0]["variable"]
    label, p = name(variable, None), p_value(first["p_value"])
    if len(own) == 1 and first["level"] in (None, "all", "yes"):
        label += ", mean" * (first["measure"] == "mean")
        yield [label, *(_cell(first, side) for side in sizes), p]
        return
    is_number = first["measure"] == "mean"
    yield [label, *[""] * len(sizes), "" if is_number else p]
    if is_number:
        yield [f"{INDENT}Mean", *(_cell(first, side) for side in sizes), p]
        yield [f"{INDENT}Median (IQR)", *(_quartiles(own[1:], side) for side in sizes), ""]
    else:
        for row in own[:MOST_LEVELS]:
            yield [INDENT + name(variable, row["level"]), *(_cell(row, x) for x in sizes), ""]
        if rest := own[MOST_LEVELS:]:
            yield [
                f"{INDENT}Other levels ({len(rest)})",
                *(count(known(rest, x)) for x in sizes),
                "",
            ]
    missing = [0 if n is None else n - known(own, side) for side, n in sizes.items()]
    if any(missing):
        yield [f"{INDENT}Missing", *map(count, missing), ""]


def comparison(
    caption: str, rows: Sequence[Row], sizes: Sizes, name: Namer, heads: Sequence[str] = ()
) -> Table:
    """`sizes` has the two groups, with None if a size is not known. `heads` renames them."""
    total = None if None in sizes.values() else sum(filter(None, sizes.values()))
    heads = [*(heads or map(str.capitalize, sizes)), "Overall"]
    sizes = {**sizes, "overall": total}
    header = [
        head if n is None else f"{head} (n\u00a0=\u00a0{count(n)})"
        for head, n in zip(heads, sizes.values(), strict=True)
    ]
    key = (
        "Number (%) or mean, unweighted, of those whose value is known. P is from Pearson's "
        "chi-squared test, or for a mean from Student's t test."
    )
    key += " IQR: interquartile range." * any(row["measure"] == "median" for row in rows)
    return Table(
        caption,
        ["Characteristic", *header, "P"],
        [line for own in variables(rows) for line in _lines(own, sizes, name)],
        notes=[key, *footnotes((name(row["variable"], None), row["note"]) for row in rows)],
    )
