"""The questions that add analyses. Each is the main analysis with one field replaced."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from velab.datasets.spelling import as_text
from velab.study.designs import Design
from velab.study.spec import DAYS_SINCE_DOSE
from velab_service.api.pages.guided.choices import listed
from velab_service.api.pages.guided.columns import DataForm, value_options
from velab_service.api.pages.guided.controls import Control
from velab_service.api.pages.guided.suggestions import likely

Fields = dict[str, Any]

_ALL_CASES = "All cases"
_SINCE_DOSE = "By time since the dose"
_CURVE = "Waning curve"
_OTHERS = "The cases with this value are compared with the controls. Other cases are left out."
_CURVES = {"": "None"} | {str(df): f"A spline with {df} degrees of freedom" for df in range(2, 7)}


def _columns(form: DataForm, role: str, noun: str, help: str) -> Iterator[tuple[str, Control]]:
    suggested = likely(role, form.table.columns)
    return form.column_rows(
        f"{role}_columns", noun, suggested, governs=["values"], help=help, about="analyses"
    )


def _subtypes_in_outcome(form: DataForm, outcome: Fields) -> Iterator[Fields]:
    if not (isinstance(yes := outcome.get("yes"), list) and len(yes) > 1):
        return
    values = {as_text(value): value for value in yes if value != ""}
    options = {text: text for text in values}
    control = form.ask(
        "subtypes",
        "Subtypes to estimate separately",
        "checkbox",
        options,
        help=_OTHERS,
        shown=[x for x in map(as_text, listed(form.held("subtypes"))) if x in values],
        about="analyses",
    )
    # A value that is no longer among the cases returns with its tick there.
    control.options = options
    if control.chosen and not outcome.get("no"):
        control.refuse("Tick the controls' values too, or other subtypes would be controls.")
    yield from ({"name": x, "outcome": outcome | {"yes": [values[x]]}} for x in control.chosen)


def _subtypes_in_columns(form: DataForm, outcome: Fields) -> Iterator[Fields]:
    help = "Use this if the subtype is not in the outcome column."
    usual = outcome["cases"] if isinstance(outcome.get("cases"), list) else []
    for row, control in _columns(form, "subtype", "Column of subtypes", help):
        name = control.value
        options = value_options(form.info(name))
        if not options and form.held(f"{row}.values") is None:
            control.refuse("This column has no values that could be subtypes.")
            continue
        label = f"Subtypes in {name}"
        values = form.ask(
            f"{row}.values", label, "checkbox", options, help=_OTHERS, of=name, about="analyses"
        )
        values.require()
        for x in listed(values.typed):
            rules = [*usual, {"column": name, "keep": [x]}]
            yield {"name": f"{name}: {as_text(x)}", "outcome": outcome | {"cases": rules}}


def _splits(form: DataForm, vaccination: Fields) -> Iterator[tuple[Control, str, object]]:
    """The control, the analysis's name, and what divides the vaccinated."""
    if vaccination.get("date"):
        form.block("since")
        bands = form.ask(
            "since",
            "Bands of days since the dose",
            help="The days at which a band starts, such as 60, 120.",
            like="vaccination.split.cuts",
            about="analyses",
        )
        if bands.typed:
            yield bands, _SINCE_DOSE, {"column": DAYS_SINCE_DOSE, "cuts": bands.typed}
        help = "VE as a smooth curve over the days since the dose."
        curve = form.ask("curve", _CURVE, "select", _CURVES, help=help, about="analyses")
        if curve.value in _CURVES and curve.value:
            yield curve, _CURVE, {"column": DAYS_SINCE_DOSE, "spline_df": int(curve.value)}
    help = "Such as the product. Each of its values is compared with the unvaccinated."
    for _, control in _columns(form, "split", "Column that divides the vaccinated", help):
        yield control, f"By {control.value}", control.value


def ask(form: DataForm, design: Design, whole: Mapping[str, Any]) -> None:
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
            control.spec_field = f"analyses[{len(more) + 1}].vaccination.split"
            more.append({"name": name, "vaccination": vaccination | {"split": by}})
    if more:
        form.document["analyses"] = [{"name": _ALL_CASES}, *more]
    elif not form.sections[-1].controls:
        form.sections[-1].help = "First say who is a case, and who is vaccinated."


def as_choices(analyses: list[Fields]) -> Fields:
    """The choices that may have written these analyses."""
    choices: Fields = {"subtypes": [], "split_columns": []}
    columns: dict[str, list[Any]] = {}
    for analysis in analyses:
        name, outcome = analysis["name"], analysis.get("outcome")
        # An analysis that was written by hand can have any shape.
        with suppress(KeyError, TypeError):
            if isinstance(outcome, dict) and outcome.get("cases"):
                rule = outcome["cases"][-1]
                columns.setdefault(rule["column"], []).extend(rule["keep"])
            elif outcome:
                choices["subtypes"].append(name)
            elif isinstance(split := analysis["vaccination"]["split"], str):
                choices["split_columns"].append({"column": split})
            elif "cuts" in split:
                choices["since"] = split["cuts"]
            else:
                choices["curve"] = split["spline_df"]
    subtype_columns = [{"column": name, "values": values} for name, values in columns.items()]
    return choices | {"subtype_columns": subtype_columns}
