"""The questions that add analyses. Each is the main analysis with one field replaced."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from velab.study.designs import Design
from velab.study.spec import DAYS_SINCE_DOSE
from velab_service.api.pages.guided.form import MISSING, Control, Form, split, value_options
from velab_service.api.pages.guided.suggestions import likely

Fields = dict[str, Any]

_ALL_CASES, _SINCE_DOSE = "All cases", "By time since the dose"
_OTHERS = "The cases with this value are compared with the controls. Other cases are left out."


def _columns(form: Form, role: str, noun: str, help: str) -> Iterator[tuple[str, Control]]:
    suggested = likely(role, form.columns)
    return form.column_rows(f"{role}_columns", noun, suggested, help=help, about="analyses")


def _subtypes_in_outcome(form: Form, outcome: Fields) -> Iterator[Fields]:
    if not (isinstance(yes := outcome.get("yes"), list) and len(yes) > 1):
        return
    options = {str(value): str(value) for value in yes if value != ""}
    form.answers["subtypes"] = [x for x in form.answer("subtypes") if x in options]
    label = "Subtypes to estimate separately"
    control = form.ask("subtypes", label, "checkbox", options, help=_OTHERS, about="analyses")
    if control.chosen and not outcome.get("no"):
        control.refuse("Tick the controls' values too, or other subtypes would be controls.")
    yield from ({"name": x, "outcome": outcome | {"yes": [x]}} for x in control.chosen)


def _subtypes_in_columns(form: Form, outcome: Fields) -> Iterator[Fields]:
    help = "Use this if the subtype is not in the outcome column."
    usual = outcome["cases"] if isinstance(outcome.get("cases"), list) else []
    for row, control in _columns(form, "subtype", "Column of subtypes", help):
        name = control.value
        options = value_options(form.info(name))
        if not options:
            control.refuse("This column has no values that could be subtypes.")
            continue
        label = f"Subtypes in {name}"
        values = form.ask(
            f"{row}.values", label, "checkbox", options, help=_OTHERS, of=name, about="analyses"
        )
        if not values.chosen:
            values.refuse(MISSING)
        for x in values.chosen:
            rules = [*usual, {"column": name, "keep": [x]}]
            yield {"name": f"{name}: {x}", "outcome": outcome | {"cases": rules}}


def _splits(form: Form, vaccination: Fields) -> Iterator[tuple[Control, str, object]]:
    """The control, the analysis's name, and what divides the vaccinated."""
    if vaccination.get("date"):
        form.block("since")
        help = "The days at which a band starts, such as 60, 120."
        control = form.ask("since", "Bands of days since the dose", help=help, about="analyses")
        if cuts := split(control.value):
            yield control, _SINCE_DOSE, {"column": DAYS_SINCE_DOSE, "cuts": cuts}
    help = "Such as the product. Each of its values is compared with the unvaccinated."
    for _, control in _columns(form, "split", "Column that divides the vaccinated", help):
        yield control, f"By {control.value}", control.value


def ask(form: Form, design: Design, whole: Mapping[str, Any]) -> None:
    title = "Subtypes, products and time since the dose"
    form.section(title, "Each adds an estimate beside the main one.")
    if not form.asks("analyses"):
        return
    outcome, vaccination = whole.get("outcome"), whole.get("vaccination")
    more: list[Fields] = []
    if isinstance(outcome, dict) and outcome.get("column"):
        more += [*_subtypes_in_outcome(form, outcome), *_subtypes_in_columns(form, outcome)]
    if isinstance(vaccination, dict) and not design.has_coverage:
        for control, name, by in _splits(form, vaccination):
            control.path = f"analyses[{len(more) + 1}].vaccination.split"
            more.append({"name": name, "vaccination": vaccination | {"split": by}})
    if more:
        form.document["analyses"] = [{"name": _ALL_CASES}, *more]
    elif not form.sections[-1].controls:
        form.sections[-1].help = "First say who is a case, and who is vaccinated."


def answers_of(analyses: list[Fields]) -> Iterator[tuple[str, list[str]]]:
    """The answers that may have written these analyses, whose values are all text."""
    subtypes, splits = [], []
    columns: dict[str, list[str]] = {}
    for analysis in analyses:
        name, outcome = analysis["name"], analysis.get("outcome")
        # An analysis that was written by hand can have any shape.
        with suppress(KeyError, TypeError):
            if name == _SINCE_DOSE:
                yield "since", [", ".join(analysis["vaccination"]["split"]["cuts"])]
            elif not outcome:
                splits.append(analysis["vaccination"]["split"])
            elif isinstance(outcome, dict) and outcome.get("cases"):
                rule = outcome["cases"][-1]
                columns.setdefault(rule["column"], []).extend(rule["keep"])
            else:
                subtypes.append(name)
    yield "subtypes", subtypes
    for i, (column, values) in enumerate(columns.items()):
        yield f"subtype_columns[{i}].column", [column]
        yield f"subtype_columns[{i}].values", values
    for i, column in enumerate(x for x in splits if isinstance(x, str)):
        yield f"split_columns[{i}].column", [column]
