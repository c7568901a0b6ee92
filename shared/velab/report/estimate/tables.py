"""An estimate's results as a journal prints them: the forest plot, and the tables behind it."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from velab.analysis.line_list import VACCINATED
from velab.analysis.outputs import Output
from velab.analysis.spec import as_covariate
from velab.report.coefficients import term_lines
from velab.report.content import INDENT, Chart, Table
from velab.report.counts import common_counts
from velab.report.effects import Interval, Row, ci, confidence, footnotes, ratio_cell, ve_cell
from velab.report.estimate import layout
from velab.report.estimate.layout import Line
from velab.report.estimate.people import of_analysis
from velab.report.estimate.run import EstimateRun, ReportedAnalysis, grouped
from velab.report.forest import Entry, ForestHeading, forest
from velab.study.spec import DAYS_SINCE_DOSE
from velab.words import NONE, capital, count, p_value, significant

MOST_PLOTTED = 60
MOST_LISTED = 100
MOST_TERMS = 150


class EstimateLines:
    """The lines of up to `most` estimates, and the columns that suit them."""

    def __init__(self, run: EstimateRun, most: int) -> None:
        self.run = run
        self.lines, self.shown = layout.lines(run, most)
        self.parts = list(dict.fromkeys(line.part for line in self.lines))
        self.rows = [line.row for line in self.lines if line.row]
        self.strong = [i for i, line in enumerate(self.lines) if line.major]
        self.counts = common_counts(part.counts for part in self.parts)
        adjusted = any(part.spec.adjust for part in self.parts)
        self.has_crude = adjusted and "ve_crude" in self.rows[0]
        self.is_relative = all(part.is_relative for part in self.parts)
        measure = "relative VE" if self.is_relative else "VE"
        estimates = [f"Crude {measure}"] if self.has_crude else []
        estimates.append(f"Adjusted {measure}" if adjusted else capital(measure))
        level = confidence(run.main.level)
        self.heads = [*self.counts.heads, *(f"{name}\n({level} CI)" for name in estimates)]

    def cells(self, row: Row) -> list[str]:
        """All but the last, which is VE."""
        crude = [ve_cell(Interval.of(row, "ve_crude"))] if self.has_crude else []
        return self.counts.cells(row) + crude

    def key(self) -> Iterator[str]:
        specs = [part.spec for part in self.parts]
        if any(spec.exposure.has_levels for spec in specs):
            yield f"In a row for one level of vaccination, {self.counts.of_levels}."
        splits = (x.exposure for x in specs if x.follow_up and x.exposure.lag_days)
        if any(as_covariate(x.split or "").column == DAYS_SINCE_DOSE for x in splits):
            yield "The first band of days since the dose does not include the days of the lag."
        if any(part.is_relative for part in self.parts):
            yield "Relative VE compares vaccinated people with others who are vaccinated."
        if self.has_crude and any(spec.strata or spec.pool for spec in specs):
            yield "Crude VE has no covariates, but keeps any strata or pooling of sites."
        if self.has_crude:
            yield from filter(None, dict.fromkeys(x.plan.method.crude_remark for x in self.parts))
        yield f"CI: confidence interval. {self.counts.key}".strip()

    def table(self, cells: Callable[[Row], list[str]]) -> list[list[str]]:
        rows = []
        for line in self.lines:
            label = INDENT * line.depth + line.label
            rows.append([label, *cells(line.row)] if line.row else [label])
        return rows


def plot(run: EstimateRun) -> Chart:
    results = EstimateLines(run, MOST_PLOTTED)

    def entry(line: Line) -> Entry | ForestHeading:
        if not line.row:
            return ForestHeading(line.label, line.depth, minor=not line.major)
        ve = Interval.of(line.row, "ve")
        cells = results.cells(line.row)
        return Entry(line.label, cells, ve, line.row["note"], depth=line.depth, bold=line.major)

    drawn = "Squares and lines are the adjusted estimates and their confidence intervals."
    caption = ["Vaccine effectiveness (VE).", drawn if results.has_crude else "", *results.key()]
    return forest(
        " ".join(filter(None, [*caption, results.shown])),
        [layout.label_heading(run), *results.heads],
        [entry(line) for line in results.lines],
        wide=results.has_crude,
        relative=results.is_relative,
    )


def estimates(run: EstimateRun) -> Table:
    results = EstimateLines(run, MOST_LISTED)
    heads = [
        x.replace("\n(", " (").replace("\n", ": ").replace(" / ", "\u00a0/\u00a0")
        for x in results.heads
    ]
    notes = footnotes((x.part.title(x.place), x.row["note"]) for x in results.lines if x.row)
    return Table(
        f"Counts and vaccine effectiveness (VE). {results.shown}",
        [layout.label_heading(run), *(x.replace(" CI)", "\u00a0CI)") for x in heads)],
        results.table(lambda row: [*results.cells(row), ve_cell(Interval.of(row, "ve"))]),
        notes=[" ".join(results.key()), *notes],
        strong=results.strong,
    )


def _shown_outputs(run: EstimateRun, row: Row) -> list[Output]:
    """The ratios come first, led by those that VE comes from, and the tests come last. A run of an
    earlier release may lack some columns."""
    declared = {x.name: x for part in run.parts for x in part.plan.outputs()}
    measures = {part.plan.method.measure for part in run.parts}
    order = ["ratio", "ve", "number", "p"]
    shown = [output for output in declared.values() if output.heading and output.name in row]
    return sorted(shown, key=lambda x: (order.index(x.kind), x.name not in measures))


def _cell(output: Output, row: Row) -> str:
    if output.has_limits:
        interval = Interval.of(row, output.name)
        return ratio_cell(interval) if output.kind == "ratio" else ve_cell(interval)
    if (value := row[output.name]) is None:
        return NONE
    return p_value(value) if output.kind == "p" else significant(value, 3)


def ratios(run: EstimateRun) -> Table:
    results = EstimateLines(run, MOST_LISTED)
    outputs = _shown_outputs(run, results.rows[0])
    only_row = results.rows[0] if run.total == 1 else None

    def heading(output: Output) -> str:
        if output.has_limits:
            return f"{output.heading} {ci(run.main.level)}"
        return f"P ({output.heading})" if output.kind == "p" else output.heading

    return Table(
        f"The ratios behind VE, and their tests. {results.shown}",
        [layout.label_heading(run), *map(heading, outputs)],
        results.table(lambda row: [_cell(output, row) for output in outputs]),
        notes=[output.footnote(only_row) for output in outputs if output.footnote],
        strong=results.strong,
    )


def _name(part: ReportedAnalysis, term: str, level: str | None) -> str:
    spec = part.spec
    if level:
        return part.exposed(level) if term == VACCINATED else spec.names.level(term, level)
    if term == VACCINATED:
        return "Vaccination" if spec.exposure.has_levels else "Vaccinated"
    return spec.names.column(term, "Calendar time" if spec.is_calendar(term) else None)


def terms(run: EstimateRun) -> Sequence[Table]:
    """Those of the main analysis, for everyone."""
    part = run.main
    spec = part.spec
    fits = grouped(part.overall("terms"))
    if not (fits and spec.adjust) or part.plan.method.stratifies:
        return []
    name = partial(_name, part)
    ratio = part.plan.method.ratio
    words = ratio.replace("_", " ")
    splines = [x.column for x in map(as_covariate, spec.adjust) if x.spline_df]
    caption = f"The model's adjusted {words}s{of_analysis(part)}."
    lines: list[list[str]] = []
    notes: list[str] = []
    for place, rows in fits.items():
        fitted, remarks = term_lines(rows, [ratio], name, splines)
        lines += [[", ".join(part.pairs(place.group))], *fitted] if place.group else fitted
        notes += remarks
        if len(lines) > MOST_TERMS:
            total = count(run.source.tables["terms"].num_rows)
            caption += f" These are the first of {total} rows in the table “terms”."
            break
    header = ["Term", f"{capital(words)} {ci(part.level)}", "P"]
    return [Table(caption, header, lines[:MOST_TERMS], notes=list(dict.fromkeys(notes)))]
