"""The most that VE against illness can be, and the VE against infection that it implies."""

from collections.abc import Sequence

from velab.models import endpoint
from velab.report.content import Table
from velab.report.effects import Interval, Row, ci, ve_cell, ve_percent, ve_phrase
from velab.report.web_cohort import wording

_WHY = (
    "Other infections cause the same symptoms, so even a vaccine that stopped every influenza "
    "infection would have a VE below 100% against this illness. This highest possible VE is "
    "called the ceiling."
)


def of(spec: Row, row: Row) -> float | None:
    """The assumptions belong to the main definition, during the epidemic."""
    if not spec["attack_rate"] or wording.role(spec, row) not in ("main", "subgroup"):
        return None
    assumed = {name: spec[name] for name in ("attack_rate", "relative_risk")}
    return float(endpoint.evaluate(ve_infection=1, **assumed).ve_endpoint_max)


def summary(spec: Row, row: Row | None) -> str:
    """Empty unless the endpoint is known to be non-specific."""
    if not spec["attack_rate"]:
        if not wording.is_of_symptoms(spec, row["definition"] if row else spec["main_definition"]):
            return ""
        return (
            f"{_WHY} To see that ceiling, and the VE against infection that the estimate implies, "
            "add two values to the spec: attack_rate (the risk of infection in the unvaccinated) "
            "and relative_risk (how many times more often infected people are cases than "
            "uninfected people)."
        )
    if row is None or (most := of(spec, row)) is None:
        return f"{_WHY} The spec's assumptions give that ceiling for the main outcome only."
    text = f"{_WHY} If {assumed(spec)}, that ceiling is {ve_percent(most)}"
    if (implied := Interval.of(row, "ve_infection")).value is not None:
        return f"{text}, and the implied VE against infection is {ve_phrase(implied, spec)}."
    if row["ve_corrected"] is None:
        return f"{text}."
    return f"{text}. With those assumptions, no VE against infection explains the estimate."


def assumed(spec: Row) -> str:
    text = (
        f"{100 * spec['attack_rate']:.4g}% of the unvaccinated are infected and infection "
        f"multiplies the risk of being a case by {spec['relative_risk']:,.10g}"
    )
    if spec["gamma"] != 1:
        text += f" ({spec['gamma'] * spec['relative_risk']:,.4g} in the vaccinated)"
    return text


def tables(spec: Row, results: Sequence[Row]) -> list[Table]:
    rows = [row for row in results if of(spec, row) is not None]
    lines = [
        [
            wording.analysis(spec, row),
            ve_cell(Interval.of(row, "ve_corrected")),
            ve_percent(of(spec, row)),
            ve_cell(Interval.of(row, "ve_infection")),
        ]
        for row in rows
    ]
    if not lines:
        return []
    notes = [
        f"This assumes that {assumed(spec)}. The confidence intervals do not include uncertainty "
        "about these assumptions."
    ]
    unexplained = [
        wording.analysis(spec, row)
        for row in rows
        if row["ve_infection"] is None and row["ve_corrected"] is not None
    ]
    if unexplained:
        notes.append(
            f"{'; '.join(unexplained)}: no possible VE against infection explains the estimate. "
            "Chance, bias or the assumptions may be the cause."
        )
    header = [
        "Analysis",
        f"VE against illness {ci(spec)}",
        "Ceiling",
        f"Implied VE against infection {ci(spec)}",
    ]
    caption = "VE against illness beside its ceiling (Nauta, Beyer and Kimp 2017)."
    return [Table(caption, header, lines, notes=notes)]
