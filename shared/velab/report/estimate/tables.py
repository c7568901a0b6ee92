"""An estimate's results as a journal prints them."""

from collections.abc import Sequence
from itertools import groupby

from velab.regression import INTERCEPT, VACCINATED
from velab.report.content import INDENT, Table
from velab.report.effects import Interval, Row, arms, ci, footnotes, ratio_cell, share_cell, ve_cell
from velab.report.estimate.wording import column
from velab.report.source import Source
from velab.report.words import count, p_value, percent

MOST_TERMS = 150
_TESTS = {"p_wald": "Wald", "p_deviance": "deviance", "p_homogeneity": "homogeneity"}


def label(spec: Row, row: Row) -> str:
    """A group's name. Its columns come first in a row."""
    return ", ".join(list(row.values())[: len(spec["by"])]) if spec["by"] else "Everyone"


def label_heading(spec: Row) -> str:
    return ", ".join(map(column, spec["by"])) or "Group"


def counts(spec: Row, row: Row) -> dict[str, tuple[int, int]]:
    """By heading, a part and its whole: as the design samples people, so it counts them."""
    (ill, vaccinated), (ill_without, unvaccinated) = both = arms(row)
    if spec["design"] == "cohort":
        return {"Vaccinated\ncases / all": both[0], "Unvaccinated\ncases / all": both[1]}
    found = {"Cases\nvaccinated / all": (ill, ill + ill_without)}
    if spec["design"] != "screening":
        controls = vaccinated + unvaccinated - ill - ill_without
        found["Controls\nvaccinated / all"] = (vaccinated - ill, controls)
    return found


def results(spec: Row, rows: Sequence[Row], shown: str) -> list[Table]:
    """The counts and VE, and then what stands behind it."""
    first = rows[0]
    heads = [
        head.replace("\n", ": ").replace(" / ", "\u00a0/\u00a0") for head in counts(spec, first)
    ]
    main = Table(
        f"Counts and vaccine effectiveness (VE). {shown}",
        [label_heading(spec), *heads, f"VE {ci(spec)}"],
        [
            [
                label(spec, row),
                *(share_cell(*pair) for pair in counts(spec, row).values()),
                ve_cell(Interval.of(row, "ve")),
            ]
            for row in rows
        ],
        notes=[
            "CI: confidence interval.",
            *footnotes((label(spec, row), row["note"]) for row in rows),
        ],
    )
    ratios = [name for name in ("risk_ratio", "odds_ratio") if name in first]
    others = {
        name: head
        for name, head in (
            ("ve_corrected", "VE by Zhang and Yu"),
            ("ve_uncorrected", "VE ignoring test error"),
        )
        if name in first
    }
    tests = [name for name in _TESTS if name in first]
    notes = []
    if "ve_corrected" in first:
        risk = first["baseline_risk"]
        here = f", {percent(risk, 1)}" if risk is not None and not spec["by"] else ""
        notes.append(
            f"Zhang and Yu convert the odds ratio by the risk of the unvaccinated{here}. That is "
            "biased under strong confounding, so this report's VE is from the risk ratio."
        )
    if "p_homogeneity" in first:
        notes.append("A small P for homogeneity says that the strata do not share one ratio.")
    behind = Table(
        f"The ratios behind VE, and their tests. {shown}",
        [
            label_heading(spec),
            *(f"{name.replace('_', ' ').capitalize()} {ci(spec)}" for name in ratios),
            *(f"{head} {ci(spec)}" for head in others.values()),
            *(f"P ({_TESTS[name]})" for name in tests),
        ],
        [
            [
                label(spec, row),
                *(ratio_cell(Interval.of(row, name)) for name in ratios),
                *(ve_cell(Interval.of(row, name)) for name in others),
                *(p_value(row[name]) for name in tests),
            ]
            for row in rows
        ],
        notes=notes,
    )
    return [main, behind]


def terms(source: Source) -> list[Table]:
    spec, found = source.spec, source.rows("terms", MOST_TERMS)
    if not (found and spec["adjust"]) or spec["method"] == "mantel_haenszel":
        return []
    curves = {x["column"] for x in spec["adjust"] if isinstance(x, dict) and x.get("spline_df")}
    lines: list[list[str]] = []
    notes = ["P tests the whole term, by analysis of deviance."]
    for group, members in groupby(found, lambda row: label(spec, row)):
        lines += [[f"{label_heading(spec)}: {group}"]] if spec["by"] else []
        for term, rows in groupby(members, lambda row: row["term"]):
            if term == INTERCEPT:
                continue
            first, *others = levels = list(rows)
            test = p_value(first["p_deviance"])
            name = "Vaccinated" if term == VACCINATED else term
            ratios = [Interval.of(row, "odds_ratio") for row in levels]
            if others or first["level"] or term in curves:
                lines.append([name, "", test])
                for i, (row, ratio) in enumerate(zip(levels, ratios, strict=True), 1):
                    level = f"Spline term {i}" if term in curves else row["level"]
                    lines.append([f"{INDENT}{level}", ratio_cell(ratio), ""])
                    if row["note"] and not ratio.is_reference:
                        notes.append(f"{name}, {level}: {row['note']}")
            else:
                unit = "" if term == VACCINATED else ", per unit"
                lines.append([name + unit, ratio_cell(ratios[0]), test])
                notes += [f"{name}: {first['note']}"] if first["note"] else []
    caption = "The model's adjusted odds ratios."
    if (total := source.tables["terms"].num_rows) > MOST_TERMS:
        caption += (
            f" These are from the first {MOST_TERMS} of {count(total)} rows of the table terms."
        )
    header = ["Term", f"Odds ratio {ci(spec)}", "P"]
    return [Table(caption, header, lines, notes=list(dict.fromkeys(notes)))]
