"""A web cohort's tables, laid out as in the paper of Debin and colleagues."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

from velab.report import baseline
from velab.report.coefficients import term_lines
from velab.report.content import INDENT, Table
from velab.report.counts import COUNTED
from velab.report.effects import (
    Interval,
    Row,
    arms,
    ci,
    footnotes,
    share_cell,
    ve_cell,
)
from velab.report.web_cohort import wording
from velab.study.designs import COHORT
from velab.words import NONE, count, p_value, share

MEASURES = {
    "ve": "Uncorrected VE",
    "ve_corrected": "Corrected VE",
    "ve_standardised": "Standardised VE",
}
KEY = "CI: confidence interval. The counts are unweighted."
BY_ARM = COUNTED[COHORT.counted]
_MOST_COLUMNS = 4


def heads(spec: Row) -> list[str]:
    """Those of `cells`."""
    counts = [f"{arm}: cases\u00a0/\u00a0all" for arm in ("Vaccinated", "Unvaccinated")]
    return [*counts, f"Corrected VE {ci(spec)}"]


def cells(row: Row) -> list[str]:
    return [*BY_ARM.cells(row), ve_cell(Interval.of(row, "ve_corrected"))]


def overview(spec: Row, rows: Sequence[Row]) -> list[Table]:
    labelled = [(wording.analysis(spec, row), row) for row in rows]
    missing = footnotes((label, x["note"]) for label, x in labelled if x["ve_corrected"] is None)
    lines = [[label, *cells(row)] for label, row in labelled]
    caption = "Counts and corrected vaccine effectiveness (VE) in each analysis."
    return (
        [Table(caption, ["Analysis", *heads(spec)], lines, notes=[KEY, *missing])] if rows else []
    )


def comparison(
    spec: Row, caption: str, rows: Sequence[Row], sizes: dict[str, int], last: str
) -> Table:
    """`sizes` has the two groups. `last` labels the final row, which the run adds itself."""

    def name(variable: str, level: str | None) -> str:
        return wording.variable_or_level(spec, variable, level) if variable else last

    return baseline.comparison(caption, [*rows[:-1], {**rows[-1], "variable": ""}], sizes, name)


def odds_ratios(spec: Row, name: str, terms: Sequence[Row], splines: Sequence[str]) -> list[Table]:
    kinds = {
        "crude_odds_ratio": "Crude",
        "odds_ratio": "Adjusted",
        "corrected_odds_ratio": "Corrected",
    }
    lines, notes = term_lines(terms, kinds, partial(wording.variable_or_level, spec), splines)
    notes.insert(0, "Corrected OR: the risk ratio that the formula of Zhang and Yu gives.")
    header = ["Term", *(f"{kind} OR {ci(spec)}" for kind in kinds.values()), "P"]
    caption = f"{name}: odds ratios (OR) of being a case."
    return [Table(caption, header, lines, notes=notes)] if lines else []


def analyses(spec: Row, caption: str, rows: Sequence[Row], notes: Sequence[str]) -> list[Table]:
    """A column for each analysis, in as many tables as fit a page."""
    tables = []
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
        if any(row.get("subgroup") for row in some):
            lines.append(["P for interaction", *(p_value(row["p_interaction"]) for row in some)])
        remarks = footnotes(
            (wording.analysis(spec, row), row["note"])
            for row in some
            if None in Interval.of(row, "ve_corrected")
        )
        tables.append(
            Table(
                f"{caption} (Continued.)" if start else caption,
                ["Measure", *(wording.analysis(spec, row) for row in some)],
                lines,
                notes=[*filter(None, notes[start : start + _MOST_COLUMNS]), *remarks],
            )
        )
    return tables


def measures(spec: Row, row: Row) -> Table:
    meanings = {
        "ve": "One minus the adjusted odds ratio. It is further from 0 than VE from a risk ratio, "
        "especially when the illness is common.",
        "ve_corrected": "The odds ratio is first converted to a risk ratio, using the risk in the "
        "unvaccinated (Zhang and Yu). This is the main result here, as in the paper of Debin and "
        "colleagues. It is biased when confounding is strong.",
        "ve_standardised": "This compares the model's mean risk if everyone were vaccinated with "
        "its mean risk if nobody were. It does not have the bias of corrected VE, so prefer it "
        "when the two differ.",
    }
    return Table(
        f"{wording.analysis(spec, row)}: three measures of VE from the same model.",
        ["Measure", f"VE {ci(spec)}"],
        [[label, ve_cell(Interval.of(row, name))] for name, label in MEASURES.items()],
        notes=[f"{MEASURES[name]}. {meaning}" for name, meaning in meanings.items()],
    )


def episodes(spec: Row, rows: Sequence[Row]) -> Table:
    groups = ("vaccinated", "unvaccinated", "overall")
    lines = []
    for name, of_definition in groupby(rows, lambda row: row["definition"]):
        counted = list(of_definition)
        totals = {group: sum(row[f"n_{group}"] for row in counted) for group in groups}
        lines.append([wording.definition_name(spec, name)])
        for row in counted:
            pairs = [(row[f"n_{group}"], total) for group, total in totals.items()]
            shares = [f"{count(n)} ({share(n / total)})" if total else NONE for n, total in pairs]
            lines.append([f"{INDENT}{row['episodes']}", *shares])
    spacing = spec["rules"]["episode_spacing_days"]
    return Table(
        "People by their number of episodes of illness in the epidemic, under each definition.",
        ["Episodes", *(group.capitalize() for group in groups)],
        lines,
        notes=[
            f"An illness is a new episode if it begins {spacing} days or more after the start of "
            "the previous episode. For VE, a person with several episodes is one case."
        ],
    )
