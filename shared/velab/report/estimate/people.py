"""Who was analysed: the flow chart, the other analyses' flows, and Table 1."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from velab.analysis.wording import StepWords
from velab.report import baseline
from velab.report.content import Chart, Table
from velab.report.counts import by_outcome
from velab.report.effects import Row
from velab.report.estimate.run import EstimateRun, Group, ReportedAnalysis, grouped
from velab.report.flow_chart import flow_chart
from velab.study.phrases import who
from velab.study.plan import Plan
from velab.words import count, quoted, series

MOST_FLOWS = 50
MOST_BASELINES = 3


def _steps(part: ReportedAnalysis) -> dict[str, StepWords]:
    return step_words(part.plan, part.rows("flow"))


def step_words(plan: Plan, flow: Sequence[Row]) -> dict[str, StepWords]:
    """A row that no step declares is a rule, and is named by who passes it."""
    rules = {x["step"]: StepWords("Remaining", f"Did not meet {quoted(x['step'])}") for x in flow}
    return rules | plan.flow_words()


def analysed(part: ReportedAnalysis) -> int:
    return int(part.rows("flow")[-1]["remaining"])


def of_analysis(part: ReportedAnalysis) -> str:
    """For a caption."""
    return f", in the analysis {quoted(part.name)}" if part.name else ""


def chart(part: ReportedAnalysis) -> Chart:
    totals = part.totals()
    ends = []
    if part.design.has_time:
        is_whole = part.counted_in not in part.cut
    else:
        is_whole = totals["n_vaccinated"] + totals["n_unvaccinated"] == analysed(part)
    if is_whole and analysed(part):
        ends = part.counts.boxes(totals)
    if part.reference:
        # The reference need not be unvaccinated, so only a parting by outcome holds.
        ends = [box[:2] for box in ends if part.design.has_controls]
    of_rows = part.spec.has_totals
    title = f"The flow of {'rows of totals' if of_rows else 'participants'}{of_analysis(part)}."
    if ends and part.changes_arm:
        title += " One person can be counted in both of the last boxes."
    start = f"{'Rows' if of_rows else 'People'} in the data"
    return flow_chart(start, part.rows("flow"), _steps(part), ends, title, of_rows)


def flows(run: EstimateRun) -> list[Table]:
    """The steps that all analyses begin with are in the flow chart, and are not repeated."""
    parts = [part for part in run.parts[:MOST_FLOWS] if part.rows("flow")]
    if len(parts) < 2:
        return []
    losses = [
        [(words[row["step"]].lost, row["excluded"]) for row in part.rows("flow") if row["excluded"]]
        for part in parts
        for words in [_steps(part)]
    ]
    if not any(losses):
        return []
    shared = 0
    while all(lost[shared:] and lost[shared] == losses[0][shared] for lost in losses):
        shared += 1
    units = dict.fromkeys(who(part.spec) for part in parts)
    caption = f"The {series(list(units), 'or')} excluded from each analysis."
    if shared:
        number = count(sum(n for _, n in losses[0][:shared]))
        steps = "step" if shared == 1 else f"{shared} steps"
        caption += f" All begin with the flow chart's first {steps} ({number} excluded)."
    if len(parts) < len(run.parts):
        caption += f" These are the first {len(parts)} of {count(len(run.parts))} analyses."
    lines = [
        [
            part.name or "",
            "As in the flow chart"
            if lost == losses[0]
            else "; ".join(f"{why} ({count(n)})" for why, n in lost[shared:])
            or ("No row" if part.spec.has_totals else "Nobody"),
            f"{count(analysed(part))} rows" if part.spec.has_totals else count(analysed(part)),
        ]
        for part, lost in zip(parts, losses, strict=True)
    ]
    header = ["Analysis", "Then excluded" if shared else "Excluded", "Analysed"]
    return [Table(caption, header, lines, labels=2)]


def _sizes(part: ReportedAnalysis, group: Group, rows: list[Row]) -> baseline.Sizes:
    sides = part.design.sides
    totals = part.totals(group)
    if part.is_relative or part.changes_arm:
        # Everyone has a value of a covariate, and covariates come first.
        first = baseline.variables(rows)[0]
        if first[0]["measure"] and not all(map(part.spec.is_calendar, part.spec.adjust)):
            return {side: baseline.known(first, side) for side in sides}
        ever = None if part.is_relative else totals["n_vaccinated"]
        never = None if ever is None or group else analysed(part) - ever
        return dict(zip(sides, (ever, never), strict=True))
    if part.design.has_controls:
        return {side: n for side, (_, n) in zip(sides, by_outcome(totals), strict=True)}
    return {side: totals[f"n_{side}"] for side in sides}


def characteristics(part: ReportedAnalysis) -> Iterator[Table]:
    """Table 1, in each of the first groups."""
    groups = grouped(part.tables["baseline"])
    split_by = "outcome" if part.design.has_controls else "vaccination"
    heads = []
    if part.reference and not part.is_relative and not part.design.has_controls:
        heads = ["Other levels", part.exposed(part.reference)]
    notes = []
    if part.changes_arm:
        heads = ["Ever vaccinated", "Never vaccinated"]
        notes = [
            "Each person is counted once. “Ever vaccinated” means that at least one of the "
            "person's days was analysed as vaccinated. Everyone else is “never vaccinated”, even "
            "if they had a dose."
        ]
    for place, rows in list(groups.items())[:MOST_BASELINES]:
        caption = f"Characteristics of the {part.design.unit} analysed, by {split_by}"
        caption += of_analysis(part) + "".join(f"; {x}" for x in part.pairs(place.group)) + "."
        if len(groups) > MOST_BASELINES:
            caption += f" Only {MOST_BASELINES} groups are shown. The table “baseline” has all."
        order = list(dict.fromkeys(row["variable"] for row in rows))
        rows.sort(key=lambda row: order.index(row["variable"]))
        sizes = _sizes(part, place.group, rows)
        table = baseline.comparison(caption, rows, sizes, part.spec.names.either, heads)
        yield replace(table, notes=[*notes, *table.notes])
