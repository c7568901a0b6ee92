"""The rows of `results` under their headings, as the forest plot and the tables list them."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from velab.report.counts import all_cases
from velab.report.effects import Row, confidence
from velab.report.estimate.run import EstimateRun, Place, Placed, ReportedAnalysis
from velab.study.phrases import compared_with, split_name, with_form
from velab.words import capital, count, p_equals

_ALL = "the table “results” has them all"
_LONGEST_LABEL = 36


class Line(NamedTuple):
    """A line with no `row` is a heading. A `major` one starts an analysis or a group."""

    part: ReportedAnalysis
    label: str
    depth: int = 0
    major: bool = False
    row: Row | None = None
    place: Place = Place()


def label_heading(run: EstimateRun) -> str:
    if run.main.name:
        return "Analysis"
    if run.main.spec.subgroups or run.main.spec.exposure.has_levels:
        return "Group"
    group = run.main.tables["results"][0][0].group
    return ", ".join(run.main.spec.names.column(name) for name, _ in group) or "Group"


def _choose(run: EstimateRun, most: int) -> tuple[list[tuple[ReportedAnalysis, Place, Row]], str]:
    """Subgroups are the first to go. Then go the last analyses, or the smallest groups."""
    rows = [(part, *placed) for part in run.parts for placed in part.tables["results"]]
    if run.total <= most:
        return rows, ""
    overall = [x for x in rows if x[1].subgroup is None]
    said = "Subgroups are not shown" if len(overall) < len(rows) else ""
    if len(overall) <= most and (run.main.spec.by or run.parts[1:]):
        return overall, f"{said}; {_ALL}."
    if len(run.parts) > 1 or not run.main.spec.by or run.main.spec.exposure.has_levels:
        rows = overall if len(overall) > most else rows
        said = f"{said}. " if said and rows is overall else ""
        return rows[:most], f"{said}Of {count(run.total)} estimates, {most} are shown; {_ALL}."
    largest = sorted(range(len(overall)), key=lambda i: -all_cases(overall[i][2]))[:most]
    said = f"{said}. " if said else ""
    said += f"Of {count(len(overall))} groups, the {most} with the most cases are shown; {_ALL}."
    return [overall[i] for i in sorted(largest)], said


def lines(run: EstimateRun, most: int) -> tuple[list[Line], str]:
    """Those of up to `most` estimates, and a sentence if that is not all."""
    chosen, said = _choose(run, most)
    adjusted = any(part.spec.adjust for part in run.parts)
    made: list[Line] = []
    for part, placed in groupby(chosen, lambda x: x[0]):
        remarks = []
        if part.design is not run.main.design:
            remarks.append(part.design.study.partition(" ")[2])
        if adjusted and not part.spec.adjust:
            remarks.append("no covariates")
        if part.spec.exposure.is_smooth:
            remarks.append("overall VE")
        if part.spec.level != run.main.spec.level:
            remarks.append(f"{confidence(part.level)} CI")
        name = part.name and with_form(part.name, "; ".join(remarks))
        made += _analysis(part, name, [(place, row) for _, place, row in placed])
    return made, said


def _under(
    part: ReportedAnalysis, label: str | None, inner: Sequence[Line], major: bool
) -> list[Line]:
    """A heading over a lone estimate becomes that estimate's label, if it fits the column."""
    if not label:
        return list(inner)
    if len(inner) == 1 and not inner[0].place.exposure and len(label) <= _LONGEST_LABEL:
        return [inner[0]._replace(label=label, major=major)]
    return [Line(part, label, major=major), *(x._replace(depth=x.depth + 1) for x in inner)]


def _analysis(part: ReportedAnalysis, name: str | None, rows: Placed) -> list[Line]:
    made: list[Line] = []
    for group, members in groupby(rows, lambda x: x[0].group):
        inner = list(_group(part, list(members)))
        if len(inner) == 1 and not name:
            levels = ", ".join(part.spec.names.level(*pair) for pair in group)
            made.append(inner[0]._replace(label=levels or "Everyone"))
        else:
            made += _under(part, ", ".join(part.pairs(group)), inner, not name)
    if name and len(made) == 1 and made[0].place.group:
        return [Line(part, name, major=True), made[0]._replace(depth=1)]
    return _under(part, name, made, True)


def _group(part: ReportedAnalysis, rows: Placed) -> Iterator[Line]:
    for subgroup, members in groupby(rows, lambda x: x[0].subgroup):
        placed = list(members)
        if subgroup is not None:
            levels = [
                line
                for level, same in groupby(placed, lambda x: x[0].level)
                for line in _under(
                    part, part.spec.names.either(subgroup, level), _fit(part, list(same)), False
                )
            ]
            yield Line(part, part.spec.names.column(subgroup) + _interaction(part, placed))
            yield from (line._replace(depth=line.depth + 1) for line in levels)
        elif placed[0][0].exposure is None:
            yield from _fit(part, placed)
        else:
            yield Line(part, _comparison(part, placed[0][1]))
            yield from _fit(part, placed)


def _fit(part: ReportedAnalysis, rows: Placed) -> list[Line]:
    return [Line(part, part.contrast(x) or "Everyone", row=row, place=x) for x, row in rows]


def _comparison(part: ReportedAnalysis, row: Row) -> str:
    against = compared_with(part.spec)
    text = f"{capital(part.measure)} by {split_name(part.spec)}, compared with {against}"
    p = row.get("p_levels")
    return text if p is None else f"{text} ({p_equals(p, 'P for a difference')})"


def _interaction(part: ReportedAnalysis, rows: Placed) -> str:
    """There is a test for each level of vaccination."""
    tests = {x.exposure: p for x, row in rows if (p := row["p_interaction"]) is not None}
    said = [
        f"{part.exposed(level)}: {p_equals(p)}" if level else p_equals(p, "P for interaction")
        for level, p in tests.items()
    ]
    opening = "" if None in tests else "interaction, "
    return f" ({opening}{'; '.join(said)})" if said else ""
