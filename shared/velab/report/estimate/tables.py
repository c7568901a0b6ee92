"""An estimate's results as a journal prints them: the forest plot, and the tables behind it."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from velab.analysis.line_list import VACCINATED
from velab.analysis.spec import as_covariate
from velab.kinds.estimate.spec import DAYS_SINCE_DOSE
from velab.report.coefficients import term_lines
from velab.report.content import INDENT, Chart, Table
from velab.report.effects import Interval, Row, ci, confidence, footnotes, ratio_cell, ve_cell
from velab.report.estimate import layout
from velab.report.estimate.designs import CountColumns, common_counts
from velab.report.estimate.layout import Line
from velab.report.estimate.people import of_analysis
from velab.report.estimate.run import EstimateRun, ReportedAnalysis, grouped
from velab.report.forest import Entry, ForestHeading, forest
from velab.report.words import capital, count, p_value, percent

MOST_PLOTTED, MOST_LISTED, MOST_TERMS = 60, 100, 150
_RATIOS = {
    "risk_ratio": "Risk ratio",
    "odds_ratio": "Odds ratio",
    "hazard_ratio": "Hazard ratio",
    "rate_ratio": "Rate ratio",
}
_OTHER_VE = {
    "ve_corrected": "VE by Zhang and Yu",
    "ve_uncorrected": "VE not corrected for test error",
}
_TESTS = {"p_wald": "Wald", "p_deviance": "deviance", "p_homogeneity": "homogeneity"}


class EstimateLines:
    """The lines of up to `most` estimates, and the columns that suit them."""

    def __init__(self, run: EstimateRun, most: int) -> None:
        self.run = run
        self.lines, self.shown = layout.lines(run, most)
        self.parts = list(dict.fromkeys(line.part for line in self.lines))
        self.rows = [line.row for line in self.lines if line.row]
        self.strong = [i for i, line in enumerate(self.lines) if line.major]
        self.counts: CountColumns = common_counts(part.design for part in self.parts)
        adjusted = any(part.spec.adjust for part in self.parts)
        self.has_crude = adjusted and "ve_crude" in self.rows[0]
        self.is_relative = all(part.is_relative for part in self.parts)
        measure = "relative VE" if self.is_relative else "VE"
        estimates = [f"Crude {measure}"] * self.has_crude
        estimates.append(f"Adjusted {measure}" if adjusted else capital(measure))
        level = confidence(run.main.level)
        self.heads = [*self.counts.heads, *(f"{name}\n({level} CI)" for name in estimates)]

    def cells(self, row: Row) -> list[str]:
        """All but the last, which is VE."""
        return self.counts.cells(row) + [ve_cell(Interval.of(row, "ve_crude"))] * self.has_crude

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
        if self.has_crude and any(spec.method_name == "cox" for spec in specs):
            yield "In Cox regression, crude VE also compares people on the same day."
        yield f"CI: confidence interval. {self.counts.key}".strip()

    def table(self, cells: Callable[[Row], list[str]]) -> list[list[str]]:
        found = []
        for line in self.lines:
            label = INDENT * line.depth + line.label
            found.append([label, *cells(line.row)] if line.row else [label])
        return found


def plot(run: EstimateRun) -> Chart:
    results = EstimateLines(run, MOST_PLOTTED)

    def entry(line: Line) -> Entry | ForestHeading:
        if not line.row:
            return ForestHeading(line.label, line.depth, minor=not line.major)
        ve, cells = Interval.of(line.row, "ve"), results.cells(line.row)
        return Entry(line.label, cells, ve, line.row["note"], depth=line.depth, bold=line.major)

    drawn = "Squares and lines are the adjusted estimates and their confidence intervals."
    caption = ["Vaccine effectiveness (VE).", drawn * results.has_crude, *results.key()]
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


def ratios(run: EstimateRun) -> Table:
    results = EstimateLines(run, MOST_LISTED)
    first, level = results.rows[0], ci(run.main.level)
    own, others, tests = (
        {name: head for name, head in names.items() if name in first}
        for names in (_RATIOS, _OTHER_VE, _TESTS)
    )
    notes = []
    if "ve_corrected" in first:
        risk = first["baseline_risk"]
        here = f", {percent(risk, 1)}" if risk is not None and run.total == 1 else ""
        notes.append(
            "The formula of Zhang and Yu converts the odds ratio to a risk ratio, using the risk "
            f"in the unvaccinated{here}. It is biased when confounding is strong, so the main VE "
            "of a cohort does not use it."
        )
    if "p_homogeneity" in first:
        notes.append(
            "A small P for homogeneity suggests that the ratio differs between the strata."
        )

    def cells(row: Row) -> list[str]:
        return [
            *(ratio_cell(Interval.of(row, name)) for name in own),
            *(ve_cell(Interval.of(row, name)) for name in others),
            *(p_value(row[name]) for name in tests),
        ]

    header = [f"{head} {level}" for head in (own | others).values()]
    return Table(
        f"The ratios behind VE, and their tests. {results.shown}",
        [layout.label_heading(run), *header, *(f"P ({head})" for head in tests.values())],
        results.table(cells),
        notes=notes,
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
    part, spec = run.main, run.main.spec
    fits = grouped(part.overall("terms"))
    if not (fits and spec.adjust) or spec.chosen.stratifies:
        return []
    name = partial(_name, part)
    ratio = spec.chosen.ratio
    splines = [x.column for x in map(as_covariate, spec.adjust) if x.spline_df]
    caption = f"The model's adjusted {_RATIOS[ratio].lower()}s{of_analysis(part)}."
    lines: list[list[str]] = []
    notes: list[str] = []
    for place, rows in fits.items():
        own, remarks = term_lines(rows, [ratio], name, splines)
        lines += [[", ".join(part.pairs(place.group))], *own] if place.group else own
        notes += remarks
        if len(lines) > MOST_TERMS:
            total = count(run.source.tables["terms"].num_rows)
            caption += f" These are the first of {total} rows in the table “terms”."
            break
    header = ["Term", f"{_RATIOS[ratio]} {ci(part.level)}", "P"]
    return [Table(caption, header, lines[:MOST_TERMS], notes=list(dict.fromkeys(notes)))]
