"""The library's faults, each beside the control that caused it and in the form's words."""

import re

from velab.errors import Fault, InputError, quote
from velab.words import capital
from velab_service.api.errors import as_problem
from velab_service.api.pages.guided.controls import MISSING, Control, reason_of
from velab_service.api.pages.guided.declarations import steps
from velab_service.api.pages.guided.draft import BY_HAND, Draft
from velab_service.api.pages.guided.form import Form
from velab_service.problems import ServiceError

# Patterns of the phrases in which the library speaks of a spec, and the form's own words.
_PHRASES = {
    "is before start": "this is before the start",
    "is before from": "this is before “Doses count from”",
    "above max": "above “At most”",
    "min and max": "the two limits",
    "give keep, or drop, or a range with min, max or both": "give values to keep, or values to "
    "exclude, or limits, but only one of these",
    r"as in \[5, 18, 65\]": "as in 5, 18, 65",
    r"is in both of two lists of \S+\.": "is ticked in two lists.",
}
_FIELD = re.compile(r'"(?:[^"\\]|\\.)*"|\b[a-z_]+(?:\[\d+\]|\.[a-z_]+)+')


def root_of(fault: Fault) -> str:
    return str(next(iter(steps(fault.field)), ""))


def _in_main_analysis(field: str) -> str:
    """The form's analyses are copies of its other fields, but for what divides the vaccinated."""
    if ".split" in field:
        return field
    return re.sub(r"^analyses\[\d+\]\.(?=outcome|vaccination)", "", field)


def _own_control(form: Form, field: str) -> Control | None:
    for wanted in (f"{field}.column", field):
        for control in form.controls.values():
            is_empty_row = control.name.endswith("].column") and not control.chosen
            if control.spec_field == wanted and not is_empty_row:
                return control
    return None


def _control(draft: Draft, fault: Fault) -> Control | None:
    form = draft.form
    if fault.table:
        is_its = (x for x in form.controls.values() if fault.column in x.chosen and x.options)
        return next(is_its, None) or form.control_for(fault.table)
    if root_of(fault) in draft.by_hand:
        return form.controls[BY_HAND]
    field = _in_main_analysis(fault.field)
    if field == "vaccination" and "vaccination.column" not in form.controls:
        field = "vaccination.date"
    return _own_control(form, field) or form.control_for(field)


def _ticks_to_give(form: Form, control: Control, fault: Fault) -> Control | None:
    """A column of other values than yes and no is no bad data: its values are not ticked yet."""
    is_unlisted = "is not yes or no" in fault.detail and control.name.endswith(".column")
    return form.controls.get(control.name.removesuffix("column") + "yes") if is_unlisted else None


def in_form_words(form: Form, message: str) -> str:
    """Quoted text is the user's own, and stays as it is."""

    def label(found: re.Match[str]) -> str:
        control = _own_control(form, _in_main_analysis(found[0]))
        return f"“{control.label}”" if control else found[0]

    for phrase, own in _PHRASES.items():
        message = re.sub(phrase, own, message)
    return capital(_FIELD.sub(label, message))


def place(draft: Draft, error: InputError | ServiceError) -> list[str]:
    """Put each fault beside its control, and return those that have none.

    What the form has already found in a group of controls is not said again by the library.
    """
    form, loose = draft.form, []
    groups = (block.controls for section in form.sections for block in section.blocks)
    rows = [x for x in groups if x and x[0].name.endswith("].column")]
    said = {x.name for row in rows if any(y.prevents_run for y in row) for x in row}
    said |= {x.name for x in form.controls.values() if x.prevents_run and x.name != BY_HAND}
    is_unmapped = any(x.prevents_run for x in draft.new_names.controls)
    for fault in as_problem(error)[0].faults:
        reason = reason_of(fault)
        if fault.code == "unknown_column" and is_unmapped:
            continue
        if not (control := _control(draft, fault)):
            loose.append(in_form_words(form, fault.detail))
        elif control.name == BY_HAND:
            control.refuse(fault.detail)
        elif control.name in said:
            continue
        elif ticks := _ticks_to_give(form, control, fault):
            ticks.prompt = f"Tick the values of {quote(control.value)} that belong here."
        elif fault.table:
            control.refuse(in_form_words(form, fault.detail))
        elif not control.chosen and (
            reason.startswith("missing") or root_of(fault) not in draft.document
        ):
            control.prompt = MISSING
        else:
            control.refuse(in_form_words(form, reason))
    return loose
