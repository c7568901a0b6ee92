"""What is valid, but can hardly be meant. It is said beside its control, before the run."""

from collections.abc import Iterable
from typing import NamedTuple

from velab.datasets.describe import ColumnInfo
from velab.kinds.web_cohort.influenzanet import QUESTIONS, old_style
from velab.study.spec import as_day
from velab_service.api.pages.guided.controls import Control
from velab_service.api.pages.guided.draft import BY_HAND, Draft


class Side(NamedTuple):
    """The cases, or the people that they are compared with."""

    name: str
    people: int
    vaccinated: int


def _first(draft: Draft, *names: str) -> Control:
    """The first of these controls that has an answer, or else the first that is shown."""
    controls = draft.form.controls
    shown = [controls[name] for name in names if name in controls]
    return next((x for x in shown if x.chosen), shown[0] if shown else controls[BY_HAND])


def _nobody_in(side: Side) -> str:
    return f"There are no {side.name.lower()} among the people analysed. VE cannot be estimated."


def caution_about_counts(draft: Draft, sides: list[Side], everyone: Side) -> None:
    cases, *others = sides
    outcome = ("outcome.column", "outcome.date", "outcome.events", "main_definition")
    if not cases.people:
        _first(draft, "outcome.yes", *outcome).caution(_nobody_in(cases))
    for side in (x for x in others if not x.people and cases.people):
        _first(draft, "outcome.no", "outcome.yes", *outcome).caution(_nobody_in(side))
    if everyone.people and everyone.vaccinated in (0, everyone.people):
        who = "Everybody" if everyone.vaccinated else "Nobody"
        names = ("yes", "no", "date", "column")
        control = _first(draft, *(f"vaccination.{x}" for x in names), "epidemic.start")
        control.caution(f"{who} who is analysed counts as vaccinated. VE cannot be estimated.")


def _caution_about_period(draft: Draft, start: str, end: str, dates: Iterable[ColumnInfo]) -> None:
    dated = [x for x in dates if x.type == "date" and x.min and x.max]
    if not dated:
        return
    earliest = min(str(x.min)[:10] for x in dated)
    latest = max(str(x.max)[:10] for x in dated)
    names = " and ".join(x.name for x in dated)
    span = f"The dates in {names} are from {earliest} to {latest}."
    controls = draft.form.controls
    if start in controls and as_day(day := controls[start].value.strip()) and day > latest:
        controls[start].caution(f"This is after the last date in the data. {span}")
    if end in controls and as_day(day := controls[end].value.strip()) and day < earliest:
        controls[end].caution(f"This is before the first date in the data. {span}")


def caution_about_periods(draft: Draft) -> None:
    form = draft.form

    def chosen(name: str) -> list[ColumnInfo]:
        return [form.info(x) for x in form.controls[name].chosen] if name in form.controls else []

    _caution_about_period(draft, "follow_up.start", "follow_up.end", chosen("outcome.date"))
    _caution_about_period(draft, "vaccination.from", "vaccination.to", chosen("vaccination.date"))
    for name in form.controls:
        if (row := name.removesuffix(".min")) != name:
            _caution_about_period(draft, name, f"{row}.max", chosen(f"{row}.column"))
    if weekly := draft.tables.get("weekly"):
        mapped = form.controls.get("mapping.weekly.timestamp.column")
        names = (mapped and mapped.chosen) or QUESTIONS["weekly"]["timestamp"].columns
        usual = set(map(old_style, names))
        dates = [x for name, x in weekly.columns.items() if old_style(name) in usual]
        _caution_about_period(draft, "epidemic.start", "epidemic.end", dates)
