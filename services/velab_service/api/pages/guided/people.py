"""The questions about who is studied: derived columns, restrictions, cases and vaccination."""

from typing import Any

from velab.datasets.describe import ColumnInfo
from velab.datasets.spelling import as_text
from velab.errors import quote
from velab.names import folded
from velab.study.designs import Design
from velab.study.spec import LAG_DAYS
from velab_service.api.pages.guided.columns import CHOOSE, DataForm
from velab_service.api.pages.guided.controls import Control, Widget
from velab_service.api.pages.guided.covariates import ask_covariates
from velab_service.api.pages.guided.suggestions import likely

_UNITS = {"years_from": "Whole years", "days_from": "Days"}
_SOURCES = {
    "dates": "The date of the dose",
    "status": "A status, such as yes or no",
    "both": "Both",
}
_LAYOUTS = {"people": "One person, with dates", "totals": "A group's events and person-time"}
_LISTS = ("yes", "no")
_CONDITIONS = ("min", "max", "keep", "drop")
_USUAL = (("age", "years_from", "birth", "onset"), ("delay", "days_from", "onset", "swab"))


def _column(form: DataForm, name: str, label: str, role: str, **more: Any) -> Control:
    return form.column(name, label, likely(role, form.table.columns), CHOOSE, **more)


def _dates(form: DataForm, name: str, label: str, role: str) -> Control:
    return form.dates(name, label, likely(role, form.table.columns))


def _lists(form: DataForm, field: str, column: str, yes: str, no: str) -> None:
    form.block(f"{field} lists")
    if column:
        rule = "If you tick values in one list only, every other value counts as the opposite."
        unticked = "If you tick none at all, 1/0, yes/no and positive/negative are read."
        form.values(f"{field}.yes", yes, column, f"{rule} {unticked}")
        rule = "If you tick values in both lists, the rows with any other value are excluded."
        form.values(f"{field}.no", no, column, rule)


def has_totals(form: DataForm, design: Design) -> bool:
    return design.has_time and form.held("layout") == "totals"


def ask_outcome(form: DataForm, design: Design) -> None:
    if not design.has_time:
        optional = "Leave this out if every row is a case." if design.has_coverage else ""
        form.section("Who is a case?", optional)
        label = "Column of the outcome"
        column = _column(form, "outcome.column", label, "outcome", help="", governs=_LISTS)
        others = (design.others or "non-cases").capitalize()
        _lists(form, "outcome", column.value, "Cases", others)
        return
    form.section("Events and follow-up")
    form.ask("layout", "Each row is", "radio", _LAYOUTS, initial="people", about="layout")
    if has_totals(form, design):
        _column(form, "outcome.events", "Number of events", "events")
        _column(form, "person_time", "Person-time", "time")
        return
    _column(form, "outcome.date", "Date of the event", "event")
    help = "Choose one if that date is the last day of follow-up, with or without an event."
    label = "Column that says who had the event"
    status = form.column("outcome.column", label, help=help, governs=_LISTS)
    _lists(form, "outcome", status.value, "Had the event", "Had no event")
    form.block("follow_up")
    form.ask("follow_up.start", "Start of follow-up")
    form.ask("follow_up.end", "End of follow-up")
    form.block("entry and exit")
    _dates(form, "follow_up.entry", "A person enters on", "entry")
    _dates(form, "follow_up.exit", "A person leaves on", "exit")


def _likely_source(form: DataForm) -> str:
    """The file decides only while the user has answered nothing about vaccination."""
    held = form.held("vaccination")
    answered = {name for name, value in held.items() if value} if isinstance(held, dict) else set()
    has_status = "column" in answered
    if answered - {"column", *_LISTS}:
        return "both" if has_status else "dates"
    return "status" if has_status or not likely("dose", form.table.columns) else "dates"


def ask_vaccination(form: DataForm, design: Design) -> None:
    form.section("Who is vaccinated?")
    source = "status"
    if not has_totals(form, design):
        source = form.ask(
            "source",
            "Vaccination is known from",
            "radio",
            _SOURCES,
            help="With both, people who said yes but have no date are excluded.",
            initial=_likely_source(form),
            about="vaccination.source",
        ).value
    if source != "dates":
        form.block("status")
        label = "Column of the status"
        column = _column(form, "vaccination.column", label, "status", help="", governs=_LISTS)
        _lists(form, "vaccination", column.value, "Vaccinated", "Unvaccinated")
    if source != "status":
        form.block("doses")
        _dates(form, "vaccination.date", "Date of the dose", "dose")
        form.block("onset")
        if not design.has_time:
            _column(form, "vaccination.onset", "Date of onset", "onset")
        form.ask("vaccination.lag_days", "Days until protection").placeholder = str(LAG_DAYS)
        form.block("period of doses")
        form.value_or_column("vaccination.from", "Doses count from").placeholder = "Optional"
        form.value_or_column("vaccination.to", "Doses count until").placeholder = "Optional"


def ask_derived(form: DataForm) -> None:
    form.section("New columns from dates", "Such as age at onset, or the delay from onset to swab.")
    made: dict[str, Any] = {}
    for row, number in form.rows("derive", "unit"):
        label = f"New column {number}" if number else "Add a new column"
        blank = "Remove" if form.held(f"{row}.unit") else "Removed" if number else "Choose"
        unit = form.ask(f"{row}.unit", label, "select", {"": blank} | _UNITS, about=row)
        if not number:
            _suggest_derived(form, unit, [*made, *form.table.columns])
        if not unit.value:
            continue
        name = form.ask(f"{row}.name", "Its name", about=row)
        first = form.column(f"{row}.from", "From", blank=CHOOSE, about=row)
        last = form.column(f"{row}.to", "To", blank=CHOOSE, about=row)
        for control in (name, first, last):
            control.require()
        if name.typed in made:
            name.refuse(f"Another new column is named {quote(name.typed)}.")
        elif name.typed and first.value and last.value:
            made[name.typed] = {unit.value: first.value, "to": last.value}
            name.spec_field = f"derive.{name.typed}"
            first.spec_field = f"derive.{name.typed}.{unit.value}"
            last.spec_field = f"derive.{name.typed}.to"
    if made:
        form.write("derive", made)


def offer_derived(form: DataForm, derive: object) -> None:
    for name in derive if isinstance(derive, dict) else ():
        form.table.columns.setdefault(name, ColumnInfo(name, "number", 0, 0))


def _suggest_derived(form: DataForm, control: Control, taken: list[str]) -> None:
    for name, unit, *roles in _USUAL:
        first, last = (next(iter(likely(role, form.table.columns)), "") for role in roles)
        if first and last and name not in map(folded, taken):
            text = f"{name}: {unit.removesuffix('_from')} from {first} to {last}"
            control.suggest(text, unit, **{"name": name, "from": first, "to": last})


def ask_restrictions(form: DataForm, design: Design) -> None:
    form.section("Restrictions", "A person must pass every restriction to be analysed.")
    _rules(form, "include", "Restriction")
    if design.has_controls:
        help = "Cases need not pass it. For example, exclude controls who had COVID-19."
        _rules(form, "outcome.controls", "Rule for controls", help)
        _ask_between_cases(form)


def _ask_between_cases(form: DataForm) -> None:
    form.block("between_cases")
    dates = form.column(
        "outcome.between_cases.column",
        "Keep only controls from the weeks of the cases, by",
        blank="Keep controls from all weeks",
        help="Choose a column of dates. The controls from weeks before the first case and after "
        "the last case are then excluded.",
    )
    if dates.value:
        help = "Such as the site. The weeks of the cases are then found in each of its groups."
        ask_covariates(form, "outcome.between_cases.by", "Grouping for the weeks", help=help)


def _rules(form: DataForm, field: str, noun: str, advice: str = "") -> None:
    governs = (*_CONDITIONS, "label")
    for row, control in form.column_rows(field, noun, help=advice, governs=governs):
        column = form.info(control.value)
        # A control that has an answer stays, whatever a new file makes of the column.
        given = {x for x in _CONDITIONS if form.held(f"{row}.{x}") not in (None, "", [])}
        asked = len(form.controls)
        if column.type in ("number", "date") or given & {"min", "max"}:
            _limit(form, f"{row}.min", "At least", column.min, column.type == "date")
            _limit(form, f"{row}.max", "At most", column.max, column.type == "date")
        if column.type == "text" or column.values or given & {"keep", "drop"}:
            form.values(f"{row}.keep", "Keep only", control.value)
            form.values(f"{row}.drop", "Or exclude", control.value)
        if not any(x.value.strip() for x in list(form.controls.values())[asked:]):
            control.prompt = "Now say which values pass, or remove this rule."
        form.ask(f"{row}.label", "Flow chart label", help="").placeholder = "Optional"


def _limit(form: DataForm, name: str, label: str, found: float | str | None, dated: bool) -> None:
    help = "" if found is None else f"In the file: {as_text(found)}"
    widget: Widget = "date" if dated else "text"
    form.ask(name, label, widget, help=help)
