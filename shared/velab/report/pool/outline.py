"""The report of an estimate that is pooled from the estimates of sites."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial

from velab.analysis.pooling import assumption, model_words
from velab.kinds.pool.spec import PoolSpec
from velab.report import pooling
from velab.report.content import Chapter, Chart, Content, Lead, Table
from velab.report.effects import (
    Interval,
    Row,
    ci,
    confidence,
    footnotes,
    ve_cell,
    ve_phrase,
    ve_range,
    verdict,
)
from velab.report.forest import Entry, ForestHeading, forest
from velab.report.source import Source
from velab.words import count, p_value, percent, quoted, series

MOST_LINES = 60
MOST_LISTED = 100
MOST_SITES_READ = 200_000


def content(source: Source) -> Content:
    spec = source.typed(PoolSpec)
    results = source.rows("results")
    pooled = {_group(spec, row): row for row in results}
    total = source.tables["results"].num_rows
    answer = _answer(source, spec, pooled, total)
    blocks: list[Chart | Table] = [
        _forest(source, spec, pooled, total),
        _table(source, spec, pooled, total),
    ]
    return Content(
        "Vaccine effectiveness pooled across sites",
        [answer],
        [
            Chapter("Vaccine effectiveness", blocks, opens=True),
            Chapter("Methods", [_methods(source, spec)]),
        ],
        [
            "Every site estimated the same thing, with a similar design, outcome and adjustment. "
            "Pooling does not remove a bias that the sites share.",
            "The sites are independent: nobody is counted at two of them.",
            f"Each site gave a {confidence(source.spec)} confidence interval that is symmetric on "
            "the scale of the log ratio.",
            assumption(spec.method),
        ],
        lead=Lead.first_of(answer, blocks),
    )


def _group(spec: PoolSpec, row: Row) -> tuple[str | None, ...]:
    """The columns of `by` come first."""
    return tuple(row.values())[: len(spec.by)]


Pooled = Mapping[tuple[str | None, ...], Row]


def _label(spec: PoolSpec, group: tuple[str | None, ...]) -> str:
    pairs = zip(spec.by, group, strict=True)
    return (
        ", ".join(spec.names.level(name, x) if x else "(blank)" for name, x in pairs) or "All sites"
    )


def _by(spec: PoolSpec) -> str:
    return series([quoted(spec.names.column(name)) for name in spec.by])


def _answer(source: Source, spec: PoolSpec, pooled: Pooled, total: int) -> str:
    if total > 1:
        text = (
            f"Vaccine effectiveness (VE) was pooled separately in {count(total)} groups, by "
            f"{_by(spec)}."
        )
        if len(pooled) < total:
            text += f" This report covers the first {count(len(pooled))} groups."
        return text + ve_range([(_label(spec, x), row) for x, row in pooled.items()], source.spec)
    [row] = pooled.values()
    if (ve := Interval.of(row, "ve")).value is None:
        return f"Vaccine effectiveness (VE) could not be pooled. {row['note']}"
    spread = pooling.heterogeneity(row, spec.method)
    sentences = [
        f"Pooled vaccine effectiveness (VE) was {ve_phrase(ve, source.spec)}, from "
        f"{count(row['n_sites'])} site{'s' * (row['n_sites'] > 1)}.",
        verdict(ve),
        spread and f"Heterogeneity between the sites: {spread}.",
        row["note"],
    ]
    return " ".join(filter(None, sentences))


def _methods(source: Source, spec: PoolSpec) -> str:
    level = confidence(source.spec)
    groups = f", separately by {_by(spec)}" if spec.by else ""
    return (
        f"Each site gave an estimate of vaccine effectiveness (VE) with its {level} confidence "
        "interval. We converted each estimate to a log ratio, log(1 \u2212 VE), and calculated its "
        "standard error from the width of the confidence interval. The log ratios were pooled "
        f"{model_words(spec.method)}{groups}. A site was left out if its VE or one of its "
        f"confidence limits was missing or was 100%. The pooled {level} confidence interval is a "
        "Wald interval. Heterogeneity was measured by I² and tested by Cochran's Q. The analysis "
        f"was done with velab {source.version}."
    )


def _forest(source: Source, spec: PoolSpec, pooled: Pooled, total: int) -> Chart:
    sites = defaultdict(list)
    name = partial(spec.names.level, spec.site)
    for site in source.rows("sites", MOST_SITES_READ):
        sites[_group(spec, site)].append(site)
    lines: list[Entry | ForestHeading] = []
    caption = f"Vaccine effectiveness (VE) at each site, and pooled. {pooling.KEY}"
    for shown, (group, row) in enumerate(pooled.items()):
        if len(lines) >= MOST_LINES:
            caption += f" The first {shown} of {count(total)} groups are shown."
            break
        lines += [ForestHeading(_label(spec, group))] if spec.by else []
        lines += pooling.entries(row, sites[group], spec.method, lambda _: [], name)
    header = ["Site", "Weight", f"VE\n({confidence(source.spec)} CI)"]
    return forest(f"{caption} CI: confidence interval.", header, lines)


def _table(source: Source, spec: PoolSpec, pooled: Pooled, total: int) -> Table:
    listed = [(_label(spec, group), row) for group, row in pooled.items()][:MOST_LISTED]
    caption = "Pooled vaccine effectiveness (VE)."
    if total > MOST_LISTED:
        caption += (
            f" These are the first {MOST_LISTED} of {count(total)} rows of the table “results”."
        )
    return Table(
        caption,
        [
            ", ".join(map(spec.names.column, spec.by)) or "Group",
            "Sites",
            f"VE {ci(source.spec)}",
            "I²",
            "P (heterogeneity)",
        ],
        [
            [
                label,
                count(row["n_sites"]),
                ve_cell(Interval.of(row, "ve")),
                percent(row["i2"]),
                p_value(row["p_heterogeneity"]),
            ]
            for label, row in listed
        ],
        notes=footnotes((label, row["note"]) for label, row in listed),
    )
