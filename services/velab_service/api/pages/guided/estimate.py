"""The questions of an estimate, and those among them on what is estimated, and how."""

from typing import Any

from velab.analysis.estimators.registry import METHODS, methods_for
from velab.datasets.describe import ColumnInfo
from velab.specs.columns import with_renamed_columns
from velab.study.designs import Design
from velab.study.spec import DAY
from velab.words import capital
from velab_service.api.pages.guided import analyses, people
from velab_service.api.pages.guided.choices import get, listed
from velab_service.api.pages.guided.columns import DataForm
from velab_service.api.pages.guided.covariates import ask_covariates
from velab_service.api.pages.guided.declarations import declared
from velab_service.api.pages.guided.suggestions import likely


def _columns_in(form: DataForm, field: str) -> list[str]:
    return [name for row in listed(form.held(field)) if (name := get(row, ["column"], ""))]


def _method_label(name: str) -> str:
    return capital(METHODS[name].label.removeprefix("the "))


def _ask_method(form: DataForm, design: Design) -> None:
    form.section("Method")
    columns = form.table.columns
    methods = {x.name: x for x in methods_for(design.name, people.has_totals(form, design))}
    default = next(iter(methods.values()))
    method = METHODS.get(str(form.held("method")), default)
    options = {"": f"Default: {default.label.removeprefix('the ')}"}
    options |= {name: _method_label(name) for name in methods}
    control = form.ask(
        "method", "Method", "select", options, help=method.assumption, absent="not for this design"
    )
    for name in (control.options.keys() & METHODS.keys()) - methods.keys():
        control.options[name] = f"{_method_label(name)} (not for this design)"
    if control.value and control.value not in methods:
        control.refuse("This design cannot use this method. Choose another.")
    if design.has_coverage:
        form.value_or_column("coverage", "Vaccine coverage in the population")
    if "strata" in method.roles or form.held("strata"):
        ask_covariates(form, "strata", "Stratifier")
    form.block("more", "More options")
    form.column("id", "Identifier of a person", likely("id", columns))
    form.column("count", "Number of people in each row", likely("count", columns))
    for role, label in (("weights", "Sampling weights"), ("cluster", "Clusters")):
        if role in method.roles or form.held(role) is not None:
            form.column(role, label)
    help = declared(form.spec_type, "pool").description
    form.column("pool.column", "Pool across sites", help=help)
    form.ask("level", "Confidence level", help="A fraction: 0.95 is 95%.")
    form.ask("interval", "Kind of confidence interval")
    if design.has_test:
        form.ask("sensitivity", "Sensitivity of the test")
        form.ask("specificity", "Specificity of the test")


def _ask_adjustment(form: DataForm, design: Design) -> None:
    form.section("Adjustment", "The confounders that the estimate is adjusted for.")
    columns = form.table.columns
    usual = likely("age", columns) + likely("confounder", columns)
    time = likely("onset", columns)[:1] if design.has_test else []
    method = METHODS.get(str(form.held("method")))
    takes_day = (method and "calendar" in method.roles) or DAY in _columns_in(form, "adjust")
    if design.has_time and takes_day:
        form.table.columns = {DAY: ColumnInfo(DAY, "date", 0, 0)} | columns
    ask_covariates(form, "adjust", "Covariate", usual + time)
    form.table.columns = columns


def ask(form: DataForm, design: Design, by_hand: dict[str, Any]) -> None:
    form.document["design"] = design.name
    people.ask_outcome(form, design)
    people.ask_vaccination(form, design)
    people.ask_derived(form)
    people.offer_derived(form, (form.document | by_hand).get("derive"))
    people.ask_restrictions(form, design)
    if not design.has_coverage:
        _ask_adjustment(form, design)
    form.section("Subgroups", declared(form.spec_type, "subgroups").description)
    ask_covariates(form, "subgroups", "Subgroup", likely("age", form.table.columns))
    help = (
        "Each combination of these columns gets its own estimate, and there is none for everyone."
    )
    ask_covariates(form, "by", "Column for separate estimates", help=help)
    renamed = with_renamed_columns(by_hand, form.spec_type, form.table.renamed)
    analyses.ask(form, design, form.document | renamed)
    _ask_method(form, design)
