"""The questions about who is studied: derived columns, restrictions, cases and vaccination."""

from typing import Any

from velab.datasets.describe import ColumnInfo
from velab.datasets.spelling import as_text
from velab.errors import quote
from velab.names import folded
from velab.study.designs import Design
from velab.study.spec import LAG_DAYS
from velab_service.api.pages.guided.form import CHOOSE, MISSING, Control, Form, put
from velab_service.api.pages.guided.suggestions import likely, may_be_dates

_UNITS = {"years_from": "Whole years", "days_from": "Days"}
_SOURCES = {
    "dates": "The date of the dose",
    "status": "A status, such as yes or no",
    "both": "Both",
}
_LAYOUTS = {"people": "One person, with dates", "totals": "A group's events and person-time"}
_USUAL = (("age", "years_from", "birth", "onset"), ("delay", "days_from", "onset", "swab"))


def _column(form: Form, name: str, label: str, role: str, **more: Any) -> Control:
    return form.column(name, label, likely(role, form.columns), CHOOSE, **more)


def _dates(form: Form, name: str, label: str, role: str) -> Control:
    dates = {x: x for x, column in form.columns.items() if may_be_dates(column)}
    others = {x: x for x in form.answer(name) if x in form.columns}
    control = form.ask(name, label, "checkbox", dates | others)
    for column in () if control.chosen else likely(role, form.columns)[:3]:
        control.suggest(column, {name: column})
    return control


def _lists(form: Form, field: str, column: str, yes: str, no: str) -> None:
    if column:
        rule = "If you tick values in one list only, every other value counts as the opposite."
        unticked = "If you tick none at all, 1/0, yes/no and positive/negative are read."
        form.values(f"{field}.yes", yes, column, f"{rule} {unticked}")
        rule = "If you tick values in both lists, the rows with any other value are excluded."
        form.values(f"{field}.no", no, column, rule)


def has_totals(form: Form, design: Design) -> bool:
    return design.has_time and form.answer("layout") == ["totals"]


def ask_outcome(form: Form, design: Design) -> None:
    if not design.has_time:
        optional = "Leave this out if every row is a case." if design.has_coverage else ""
        form.section("Who is a case?", optional)
        column = _column(form, "outcome.column", "Column of the outcome", "outcome", help="")
        others = (design.others or "non-cases").capitalize()
        form.block("outcome lists")
        _lists(form, "outcome", column.value, "Cases", others)
        return
    form.section("Events and follow-up")
    form.ask("layout", "Each row is", "radio", _LAYOUTS, initial=["people"], about="layout")
    if has_totals(form, design):
        _column(form, "outcome.events", "Number of events", "events")
        _column(form, "person_time", "Person-time", "time")
        return
    _column(form, "outcome.date", "Date of the event", "event")
    help = "Choose one if that date is the last day of follow-up, with or without an event."
    status = form.column("outcome.column", "Column that says who had the event", help=help)
    form.block("outcome lists")
    _lists(form, "outcome", status.value, "Had the event", "Had no event")
    form.block("follow_up")
    form.ask("follow_up.start", "Start of follow-up")
    form.ask("follow_up.end", "End of follow-up")
    form.block("entry and exit")
    _dates(form, "follow_up.entry", "A person enters on", "entry")
    _dates(form, "follow_up.exit", "A person leaves on", "exit")


def ask_vaccination(form: Form, design: Design) -> None:
    form.section("Who is vaccinated?")
    source = "status"
    if not has_totals(form, design):
        initial = ["dates" if likely("dose", form.columns) else "status"] if form.columns else []
        help = "With both, people who said yes but have no date are excluded."
        label = "Vaccination is known from"
        source = form.ask(
            "source",
            label,
            "radio",
            _SOURCES,
            help=help,
            initial=initial,
            about="vaccination.source",
        ).value
    if source != "dates":
        form.block("status")
        column = _column(form, "vaccination.column", "Column of the status", "status", help="")
        form.block("vaccination lists")
        _lists(form, "vaccination", column.value, "Vaccinated", "Unvaccinated")
    if source != "status":
        form.block("doses")
        _dates(form, "vaccination.date", "Date of the dose", "dose")
        form.block("onset")
        if not design.has_time:
            _column(form, "vaccination.onset", "Date of onset", "onset")
        form.ask("vaccination.lag_days", "Days until protection").placeholder = str(LAG_DAYS)
        form.block("period of doses")
        form.ask("vaccination.from", "Doses count from").placeholder = "Optional"
        form.ask("vaccination.to", "Doses count until").placeholder = "Optional"


def ask_derived(form: Form) -> None:
    form.section("New columns from dates", "Such as age at onset, or the delay from onset to swab.")
    made: dict[str, Any] = {}
    for row, number, is_filled in form.rows("derive", "unit"):
        label = f"New column {number}" if is_filled else "Add a new column"
        options = {"": "Remove" if is_filled else "Choose"} | _UNITS
        unit = form.ask(f"{row}.unit", label, "select", options, about=row)
        if not is_filled:
            _suggest_derived(form, unit, row, [*made, *form.columns])
            break
        name = form.ask(f"{row}.name", "Its name", about=row)
        first = form.column(f"{row}.from", "From", blank=CHOOSE, about=row)
        last = form.column(f"{row}.to", "To", blank=CHOOSE, about=row)
        own = name.value.strip()
        for control in (name, first, last):
            if not control.value.strip():
                control.refuse(MISSING)
        if own in made:
            name.refuse(f"Another new column is named {quote(own)}.")
        elif own and first.value and last.value:
            made[own] = {unit.value: first.value, "to": last.value}
            name.path, last.path = f"derive.{own}", f"derive.{own}.to"
            first.path = f"derive.{own}.{unit.value}"
    if made:
        put(form.document, "derive", made)


def offer_derived(form: Form, derive: object) -> None:
    for name in derive if isinstance(derive, dict) else ():
        form.columns.setdefault(name, ColumnInfo(name, "number", 0, 0))


def _suggest_derived(form: Form, control: Control, row: str, taken: list[str]) -> None:
    for name, unit, *roles in _USUAL:
        first, last = (next(iter(likely(role, form.columns)), "") for role in roles)
        if first and last and name not in map(folded, taken):
            answers = {"unit": unit, "name": name, "from": first, "to": last}
            text = f"{name}: {unit.removesuffix('_from')} from {first} to {last}"
            control.suggest(text, {f"{row}.{key}": x for key, x in answers.items()})


def ask_restrictions(form: Form, design: Design) -> None:
    form.section("Restrictions", "A person must pass every restriction to be analysed.")
    _rules(form, "include", "Restriction")
    if design.has_controls:
        help = "Cases need not pass it. For example, exclude controls who had COVID-19."
        _rules(form, "outcome.controls", "Rule for controls", help)


def _rules(form: Form, field: str, noun: str, advice: str = "") -> None:
    for row, control in form.column_rows(field, noun, help=advice):
        name = control.value
        column = form.info(name)
        # A control that has an answer stays, whatever a new file makes of the column.
        given = {x for x in ("min", "max", "keep", "drop") if form.answer(f"{row}.{x}", name)}
        if column.type in ("number", "date") or given & {"min", "max"}:
            for end, text, found in (
                ("min", "At least", column.min),
                ("max", "At most", column.max),
            ):
                help = "" if found is None else f"In the file: {as_text(found)}"
                are_dates = (
                    column.type == "date" and "-" in form.answers.get(f"{row}.{end}", "-")[0]
                )
                form.ask(f"{row}.{end}", text, "date" if are_dates else "text", help=help, of=name)
        if column.type == "text" or column.values or given & {"keep", "drop"}:
            form.values(f"{row}.keep", "Keep only", name)
            form.values(f"{row}.drop", "Or exclude", name)
        label = "Flow chart label"
        form.ask(f"{row}.label", label, help="", of=name).placeholder = "Optional"
