"""The questions of a web cohort."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from velab.analysis.answers import UNKNOWN
from velab.errors import InputError
from velab.kinds.web_cohort import plan
from velab.kinds.web_cohort.influenzanet import COMBINED, QUESTIONS, Question, old_style
from velab.kinds.web_cohort.spec import CohortRules, IllnessDefinition, WebCohortSpec, any_of_groups
from velab.specs.convert import convert
from velab.specs.documents import plain
from velab_service.api.pages.guided.choices import listed
from velab_service.api.pages.guided.columns import DataForm, Table
from velab_service.api.pages.guided.controls import words
from velab_service.api.pages.guided.declarations import declared

OWN, NOT_ASKED = "own", "(not asked)"


def analysis_names(document: Mapping[str, Any]) -> list[str]:
    """All that a spec could list in `analyses`. None, if its other fields are at fault."""
    named = ("main_definition", "definitions", "subgroups", "rules")
    stand_ins = {"intake": "-", "weekly": "-"}
    epidemic = {"epidemic": {"start": "2000-01-01", "end": "2000-01-01"}}
    with suppress(InputError):
        given = plain({name: document[name] for name in named if name in document})
        spec = convert(given | stand_ins | epidemic, WebCohortSpec)
        return [analysis.name for analysis in plan.analyses(spec)]
    return []


def _in_words(definition: IllnessDefinition) -> str:
    parts = [*definition.all_of, *map(" or ".join, any_of_groups(definition.any_of))]
    if definition.min_temperature:
        parts.append(f"at least {definition.min_temperature:g} °C")
    return "; ".join(parts).replace("_", " ")


def _yes_no_questions(table: str) -> dict[str, str]:
    names = [name for name, x in QUESTIONS[table].items() if x.kind == "tick" or "yes" in x.codes]
    return {name: words(name) for name in (*names, *COMBINED[table]) if name != "vaccinated"}


def _ask_definition(form: DataForm, by_hand: dict[str, Any]) -> None:
    form.section("Who is a case?")
    options = {name: f"{name}: {_in_words(x)}" for name, x in plan.DEFINITIONS.items()}
    written = by_hand.get("definitions", {OWN: None})
    if isinstance(written, dict):
        options |= {x: "My own definition" if x == OWN else x for x in written}
    initial = declared(WebCohortSpec, "main_definition").default
    help = "One weekly report must say all that the definition lists."
    main = form.ask(
        "main_definition", "Case definition", "radio", options, help=help, initial=initial
    )
    if main.value == OWN:
        form.block("definition")
        for part in ("all_of", "any_of", "none_of"):
            form.ask(f"definitions.{OWN}.{part}", "", "checkbox", _yes_no_questions("weekly"))
        form.ask(f"definitions.{OWN}.min_temperature", "Lowest temperature")


def _ask_question(form: DataForm, path: str, name: str, question: Question) -> None:
    usual = {old_style(column) for column in question.columns}
    found = next((x for x in form.table.columns if old_style(x) in usual), "")
    chosen = form.column(
        f"{path}.column",
        words(name),
        blank=f"Found: {found}" if found else "Not found",
        first={NOT_ASKED: "Not asked"},
        governs=("codes", "unit"),
        help="",
    ).value
    if chosen == NOT_ASKED:
        form.write(path, False)
    elif name == "temperature":
        if chosen:
            form.ask(f"{path}.unit", "Unit of temperature")
    elif chosen and question.kind != "other":
        for answer in dict.fromkeys([*(question.codes or ("yes", "no")), UNKNOWN]):
            form.values(f"{path}.codes.{answer}", f"{words(name)}: {answer}", chosen)


def ask(form: DataForm, tables: Mapping[str, Table], by_hand: dict[str, Any]) -> None:
    form.section("The epidemic")
    form.ask("epidemic.start", "Start of the epidemic")
    form.ask("epidemic.end", "End of the epidemic")
    form.block("as_of", "Repeat the estimate as the season goes on")
    help = "Each estimate uses only what was known by its date."
    form.ask("as_of.start", "First estimate on", help=help)
    form.ask("as_of.end", "Last estimate by")
    form.ask("as_of.every_days", "Days between estimates")
    _ask_definition(form, by_hand)
    help = "Influenzanet's columns are found by their names. For another, choose it and its values."
    form.section("Questions and their columns", help)
    for table in tables:
        form.block(f"mapping.{table}", f"Columns of the {table} file")
        form.table = tables[table]
        for name, question in QUESTIONS[table].items():
            _ask_question(form, f"mapping.{table}.{name}", name, question)
    form.section("Adjustment and analyses")
    usual = declared(WebCohortSpec, "covariates").default
    known = {old_style(x) for question in QUESTIONS["intake"].values() for x in question.columns}
    intake = tables["intake"].columns if "intake" in tables else {}
    options = {name: words(name) for name in (*usual, "age", "at_risk")}
    options |= _yes_no_questions("intake")
    options |= {x: x for x in intake if old_style(x) not in known}
    control = form.ask("covariates", "Adjust for", "checkbox", options, initial=usual)
    if "covariates" in form.controls:
        form.document["covariates"] = control.chosen
    names = analysis_names(form.document | by_hand) or listed(form.held("analyses"))
    form.block("analyses")
    help = "If you tick none, all are made."
    form.ask(
        "analyses",
        "Analyses",
        "checkbox",
        {str(x): str(x) for x in names},
        help=help,
        absent="not defined",
    )
    form.block("rules", "The study's thresholds")
    for name in CohortRules.__struct_fields__:
        form.ask(f"rules.{name}")
    form.block("more", "More options")
    for name in ("level", "variance", "floor_at_zero", "attack_rate", "relative_risk", "gamma"):
        form.ask(name)
    form.ask("timezone", "Time zone")
