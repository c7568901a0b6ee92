"""The questions of an estimate, and those among them on what is estimated, and how."""

from typing import Any

from velab.analysis.estimators.registry import METHODS, methods_for
from velab.analysis.spec import Covariate
from velab.datasets.describe import ColumnInfo
from velab.study.designs import Design
from velab.study.spec import DAY
from velab_service.api.pages.guided import analyses, people
from velab_service.api.pages.guided.declarations import declared
from velab_service.api.pages.guided.form import MISSING, Form, put, words
from velab_service.api.pages.guided.suggestions import likely

_LEVELS = {"categories": "Categories", "cuts": "Bands"}
_SMOOTH = {"linear": "Straight line", "spline_df": "Smooth curve"}
_PERIODS = {x: f"By {words(x).lower()}" for x in declared(Covariate, "period").choices}
_CUTS = "Where bands start, such as 18, 65."


def _covariates(form: Form, field: str, noun: str, suggested: list[str]) -> None:
    """Only `adjust` takes terms that have no levels."""

    def likeliest(name: str) -> dict[str, str]:
        return {"as": _likely_shape(form, name, field == "adjust")}

    for row, control in form.column_rows(field, noun, suggested, most=6, also=likeliest):
        name = control.value
        kind = form.info(name).type
        shapes = _LEVELS | (_SMOOTH if field == "adjust" else {}) | _PERIODS
        offered = {"date": set(shapes) - {"categories"}, "number": set(shapes) - set(_PERIODS)}
        wanted = offered.get(kind, set()) | set(form.answer(f"{row}.as", name))
        if not wanted:
            continue
        options = {"": "As it is"} | {key: text for key, text in shapes.items() if key in wanted}
        is_linear = field == "adjust" and kind == "number" and not form.answer(f"{row}.as")
        help = "As it is, a number is a straight line." * is_linear
        label = f"Use {name} as"
        shape = form.ask(f"{row}.as", label, "select", options, help=help, of=name, about=row)
        if shape.value in ("categories", "linear"):
            put(form.document, f"{row}.categorical", shape.value == "categories")
        elif shape.value in _PERIODS:
            put(form.document, f"{row}.period", shape.value)
        elif shape.value:
            if shape.value == "cuts":
                help = _CUTS.replace("18, 65", "2025-01-01") if kind == "date" else _CUTS
                size = form.ask(f"{row}.cuts", f"Bands of {name}", help=help, of=name)
            else:
                help = "More lets the spline bend more."
                size = form.ask(
                    f"{row}.spline_df", "Degrees of freedom", help=help, of=name, initial=["3"]
                )
            if not size.value.strip():
                size.refuse(MISSING)


def _likely_shape(form: Form, name: str, may_be_smooth: bool) -> str:
    column = form.columns[name]
    if column.type == "text" or column.values:
        return ""
    return "spline_df" if may_be_smooth else "cuts"


def _ask_method(form: Form, design: Design) -> None:
    form.section("Method")
    methods = {x.name: x for x in methods_for(design.name, people.has_totals(form, design))}
    form.answers["method"] = [x for x in form.answer("method") if x in methods]
    default = next(iter(methods.values()))
    method = methods.get("".join(form.answer("method")), default)
    labels = {name: x.label.removeprefix("the ") for name, x in methods.items()}
    options = {name: label[0].upper() + label[1:] for name, label in labels.items()}
    options = {"": f"Default: {labels[default.name]}"} | options
    form.ask("method", "Method", "select", options, help=method.assumption)
    if design.has_coverage:
        form.ask("coverage", "Vaccine coverage in the population")
    if "strata" in method.roles or form.answer("strata[0].column"):
        _covariates(form, "strata", "Stratifier", [])
    form.block("more", "More options")
    form.column("id", "Identifier of a person", likely("id", form.columns))
    form.column("count", "Number of people in each row", likely("count", form.columns))
    for role, label in (("weights", "Sampling weights"), ("cluster", "Clusters")):
        if role in method.roles or form.answer(role):
            form.column(role, label)
    form.column("pool.column", "Pool across sites", help=declared(form.spec_type, "pool")[0])
    form.ask("level", "Confidence level", help="A fraction: 0.95 is 95%.")
    form.ask("interval", "Kind of confidence interval")
    if design.has_test:
        form.ask("sensitivity", "Sensitivity of the test")
        form.ask("specificity", "Specificity of the test")


def ask(form: Form, design: Design, by_hand: dict[str, Any]) -> None:
    form.document["design"] = design.name
    people.ask_outcome(form, design)
    people.ask_vaccination(form, design)
    people.ask_derived(form)
    people.offer_derived(form, (form.document | by_hand).get("derive"))
    people.ask_restrictions(form, design)
    usual = likely("age", form.columns) + likely("confounder", form.columns)
    if not design.has_coverage:
        form.section("Adjustment", "The confounders that the estimate is adjusted for.")
        time = likely("onset", form.columns)[:1] if design.has_test else []
        method, columns = METHODS.get("".join(form.answer("method"))), form.columns
        if design.has_time and method and "calendar" in method.roles:
            form.columns = {DAY: ColumnInfo(DAY, "date", 0, 0)} | columns
        _covariates(form, "adjust", "Covariate", usual + time)
        form.columns = columns
    form.section("Subgroups", declared(form.spec_type, "subgroups").description)
    _covariates(form, "subgroups", "Subgroup", likely("age", form.columns))
    analyses.ask(form, design, form.document | by_hand)
    _ask_method(form, design)
