"""A web cohort's tables, laid out as in the paper of Debin and colleagues."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from velab.regression import INTERCEPT
from velab.report.content import INDENT, Table
from velab.report.effects import (
    Interval,
    Row,
    arms,
    ci,
    footnotes,
    ratio_cell,
    share_cell,
    ve_cell,
)
from velab.report.web_cohort import wording
from velab.report.words import NONE, count, number, p_value, percent

MEASURES = {
    "ve": "VE from the odds ratio",
    "ve_corrected": "Corrected VE",
    "ve_standardised": "Standardised VE",
}
_MOST_COLUMNS = 4


def _level(name: str, level: str | None) -> str:
    """The built-in bands are ranges, which take an en dash."""
    return (level or "").replace("-", "\u2013" if name in ("age_group", "colds") else "-")


def _variables(
    rows: Sequence[Row], key: str, cells: Callable[[Row], list[str]], test: str
) -> Iterator[list[str]]:
    """A line for each variable, with its P value, and under it a line for each of its levels."""
    for name, group in groupby(rows, lambda row: row[key]):
        first, *others = levels = list(group)
        label, p = wording.variable(name), p_value(first[test])
        if first.get("measure") == "mean":
            label += ", mean"
        if not others and first["level"] in (None, "all", "yes"):
            yield [label, *cells(first), p]
            continue
        yield [label, *[""] * len(cells(first)), p]
        yield from ([f"{INDENT}{_level(name, row['level'])}", *cells(row), ""] for row in levels)


def comparison(caption: str, rows: Sequence[Row], sizes: dict[str, int], last: str) -> Table:
    """`sizes` has the two groups. `last` labels the final row, which the run adds itself."""
    sizes = sizes | {"overall": sum(sizes.values())}

    def cells(row: Row) -> list[str]:
        values = [(row[f"n_{group}"], row[f"value_{group}"]) for group in sizes]
        if row["measure"] == "mean":
            return [number(value, 1) for _, value in values]
        return [NONE if x is None else f"{count(n)} ({percent(x, 1)})" for n, x in values]

    lines = list(_variables(rows[:-1], "variable", cells, "p_value"))
    lines.append([last, *cells(rows[-1]), p_value(rows[-1]["p_value"])])
    names = [*(wording.variable(row["variable"]) for row in rows[:-1]), last]
    return Table(
        caption,
        [
            "Characteristic",
            *(f"{g.capitalize()} (n\u00a0=\u00a0{count(n)})" for g, n in sizes.items()),
            "P",
        ],
        lines,
        notes=[
            "Number (%) or mean, unweighted, of those whose value is known. P is from Pearson's "
            "chi-squared test, or for a mean from Student's t test.",
            *footnotes(zip(names, (row["note"] for row in rows), strict=True)),
        ],
    )


def odds_ratios(spec: Row, name: str, terms: Sequence[Row]) -> list[Table]:
    rows = [row for row in terms if row["term"] != INTERCEPT]
    kinds = {
        "crude_odds_ratio": "Crude",
        "odds_ratio": "Adjusted",
        "corrected_odds_ratio": "Corrected",
    }

    def cells(row: Row) -> list[str]:
        return [ratio_cell(Interval.of(row, kind)) for kind in kinds]

    notes = [
        "Corrected: the adjusted odds ratio as a ratio of risks, by Zhang and Yu's formula. P "
        "tests the whole term in the adjusted model, by analysis of deviance. A covariate that is "
        "a number has a ratio per unit.",
        *(
            f"{wording.variable(row['term'])}{', ' + row['level'] if row['level'] else ''}: "
            f"{row['note']}"
            for row in rows
            if row["note"] and not Interval.of(row, "odds_ratio").is_reference
        ),
    ]
    header = ["Term", *(f"{kind} OR {ci(spec)}" for kind in kinds.values()), "P"]
    lines = list(_variables(rows, "term", cells, "p_deviance"))
    caption = f"{name}: odds ratios (OR) of being a case."
    return [Table(caption, header, lines, notes=notes)] if rows else []


def analyses(spec: Row, caption: str, rows: Sequence[Row], notes: Sequence[str]) -> list[Table]:
    """A column for each analysis, in as many tables as fit a page."""
    found = []
    for start in range(0, len(rows), _MOST_COLUMNS):
        some = rows[start : start + _MOST_COLUMNS]
        lines = [
            ["People", *(count(row["n_vaccinated"] + row["n_unvaccinated"]) for row in some)],
            ["Cases, vaccinated", *(share_cell(*arms(row)[0]) for row in some)],
            ["Cases, unvaccinated", *(share_cell(*arms(row)[1]) for row in some)],
            *(
                [f"{label} {ci(spec)}", *(ve_cell(Interval.of(row, name)) for row in some)]
                for name, label in MEASURES.items()
            ),
            ["P (deviance)", *(p_value(row["p_deviance"]) for row in some)],
            ["P (Wald)", *(p_value(row["p_wald"]) for row in some)],
        ]
        remarks = footnotes(
            (wording.analysis(spec, row), row["note"])
            for row in some
            if None in Interval.of(row, "ve_corrected")
        )
        found.append(
            Table(
                f"{caption} (Continued.)" if start else caption,
                ["Measure", *(wording.analysis(spec, row) for row in some)],
                lines,
                notes=[*filter(None, notes[start : start + _MOST_COLUMNS]), *remarks],
            )
        )
    return found


def measures(spec: Row, row: Row) -> Table:
    meanings = {
        "ve": "One minus the adjusted odds ratio. It is further from 0 than a ratio of risks, the "
        "more so as illness is common.",
        "ve_corrected": "The odds ratio turned into a ratio of risks, by the risk of the "
        "unvaccinated (Zhang and Yu). This report leads with it, as Debin and colleagues do. "
        "Strong confounding biases it.",
        "ve_standardised": "The model's mean risk if everyone were vaccinated, against that if "
        "nobody were. It is free of that bias: prefer it when the two differ.",
    }
    return Table(
        f"{wording.analysis(spec, row)}: three measures of VE from the one model.",
        ["Measure", f"VE {ci(spec)}"],
        [[label, ve_cell(Interval.of(row, name))] for name, label in MEASURES.items()],
        notes=[f"{MEASURES[name]}. {meaning}" for name, meaning in meanings.items()],
    )


def episodes(spec: Row, rows: Sequence[Row]) -> Table:
    groups = ("vaccinated", "unvaccinated", "overall")
    lines = []
    for name, found in groupby(rows, lambda row: row["definition"]):
        counted = list(found)
        totals = {group: sum(row[f"n_{group}"] for row in counted) for group in groups}
        lines.append([wording.definition_name(spec, name)])
        for row in counted:
            pairs = [(row[f"n_{group}"], total) for group, total in totals.items()]
            cells = [
                f"{count(n)} ({percent(n / total, 1)})" if total else NONE for n, total in pairs
            ]
            lines.append([f"{INDENT}{row['episodes']}", *cells])
    spacing = spec["rules"]["episode_spacing_days"]
    return Table(
        "People by their number of episodes of illness in the epidemic, under each definition.",
        ["Episodes", *(group.capitalize() for group in groups)],
        lines,
        notes=[
            f"An onset {spacing} days or more after an episode's first starts another. For VE, a "
            "person with several episodes is one case."
        ],
    )
