"""The report of an estimate from a line list or a table of counts."""

from collections.abc import Sequence

from velab.report.content import Chart, Content, Section
from velab.report.effects import Interval, Row, arms, confidence, out_of, ve_phrase, verdict
from velab.report.estimate import tables, wording
from velab.report.flow_chart import arm_boxes, flow_chart
from velab.report.forest import Entry, forest
from velab.report.source import Source
from velab.report.words import count

MOST_PLOTTED, MOST_LISTED = 30, 100
_CEILING = (
    "If causes that the vaccine does not act on also make cases, as with an illness defined by "
    "symptoms or a test with false positives, even a perfect vaccine has a VE under 100% against "
    "the outcome. To see that ceiling, run velab's model “endpoint” with attack_rate (the risk of "
    "infection if unvaccinated) and relative_risk (of being a case, infected over uninfected). "
    "The model “endpoint_inverse” then gives the implied VE against infection."
)


def content(source: Source) -> Content:
    spec, rows = source.spec, source.rows("results")
    total = source.tables["results"].num_rows
    flow = source.rows("flow")
    listed, shown = _largest(rows, total, MOST_LISTED)
    ends = _last_boxes(spec, rows) if len(rows) == total else []
    return Content(
        f"Vaccine effectiveness from {wording.DESIGNS[spec['design']]}",
        [
            _answer(spec, rows, total, flow[-1]["remaining"]),
            f"{wording.outcome(spec)} {wording.vaccination(spec)}",
            wording.method(spec),
        ],
        [
            Section(
                "Vaccine effectiveness",
                [_forest(spec, rows, total), *tables.results(spec, listed, shown)],
            ),
            Section(
                "Who was analysed",
                [flow_chart("People in the data", flow, wording.steps(spec), ends)],
            ),
            Section("The model", tables.terms(source)),
            Section("What VE can reach", [_CEILING]),
        ],
        wording.assumptions(spec),
    )


def _answer(spec: Row, rows: Sequence[Row], total: int, people: int) -> str:
    among = f"{count(people)} {'cases' if spec['design'] == 'screening' else 'people'}"
    if total == 1:
        row, ve = rows[0], Interval.of(rows[0], "ve")
        if spec["design"] != "screening":
            among += f" (cases: {count(_cases(row))})"
        if ve.value is None:
            return f"Vaccine effectiveness (VE) could not be estimated from {among}. {row['note']}"
        return f"Vaccine effectiveness (VE) was {ve_phrase(ve, spec)}, among {among}. {verdict(ve)}"
    text = (
        f"Vaccine effectiveness (VE) was estimated separately in {count(total)} groups, by "
        f"{wording.grouping(spec)}, among {among}."
    )
    if len(rows) < total:
        text += f" This report covers the first {count(len(rows))} groups."
    known = sorted((row for row in rows if row["ve"] is not None), key=lambda row: row["ve"])
    ends = [
        f"{ve_phrase(Interval.of(row, 've'), spec)} in “{tables.label(spec, row)}”"
        for row in known[:1] + known[1:][-1:]
    ]
    if ends:
        text += f" It {'ranged from' if ends[1:] else 'was'} {' to '.join(ends)}."
    if missing := len(rows) - len(known):
        text += f" Groups with no estimate: {count(missing)}."
    return text + (" Chance alone makes groups differ, and small ones most." if ends[1:] else "")


def _cases(row: Row) -> int:
    return sum(cases for cases, _ in arms(row))


def _largest(rows: Sequence[Row], total: int, most: int) -> tuple[list[Row], str]:
    """The groups with most cases, in their own order, and a sentence if that is not all."""
    chosen = sorted(sorted(range(len(rows)), key=lambda i: -_cases(rows[i]))[:most])
    said = (
        f"Of {count(len(rows))} groups, the {most} with most cases are shown; the run's table "
        "results has them all."
    )
    return [rows[i] for i in chosen], said if total > most else ""


def _forest(spec: Row, rows: Sequence[Row], total: int) -> Chart:
    plotted, shown = _largest(rows, total, MOST_PLOTTED)
    entries = [
        Entry(
            tables.label(spec, row),
            [out_of(*pair) for pair in tables.counts(spec, row).values()],
            Interval.of(row, "ve"),
            row["note"],
        )
        for row in plotted
    ]
    level = confidence(spec)
    caption = f"Vaccine effectiveness (VE) with its {level} confidence interval (CI). {shown}"
    header = [tables.label_heading(spec), *tables.counts(spec, rows[0]), f"VE\n({level} CI)"]
    return forest(caption.strip(), header, entries)


def _last_boxes(spec: Row, rows: Sequence[Row]) -> list[list[str]]:
    names = [f"{what}_{arm}" for what in ("n", "cases") for arm in ("vaccinated", "unvaccinated")]
    summed = {name: sum(row[name] for row in rows) for name in names}
    if spec["design"] == "cohort":
        return arm_boxes(arms(summed))
    if spec["design"] == "screening":
        return [box[:2] for box in arm_boxes(arms(summed))]
    return [
        [head.split("\n")[0], f"n = {count(whole)}", f"Vaccinated: {count(part)}"]
        for head, (part, whole) in tables.counts(spec, summed).items()
    ]
