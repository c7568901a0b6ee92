"""The questions about a list of covariates, subgroups or strata: each column, and its shape."""

from collections.abc import Mapping, Sequence
from typing import Any

from velab.analysis.spec import Covariate
from velab.datasets.describe import ColumnInfo
from velab_service.api.pages.guided.columns import DataForm
from velab_service.api.pages.guided.controls import words
from velab_service.api.pages.guided.declarations import declared, steps

_LEVELS = {"categories": "Categories", "cuts": "Bands"}
_SMOOTH = {"linear": "Straight line", "spline_df": "Smooth curve"}
_PERIODS = {x: f"By {words(x).lower()}" for x in declared(Covariate, "period").choices}
# A row holds its shape, and the size of each shape that it has had.
SHAPE = "as"
_GOVERNED = (SHAPE, "cuts", "spline_df")


def shape_of(covariate: Mapping[str, Any]) -> str:
    """That of a spec's covariate."""
    if sized := [x for x in ("cuts", "spline_df") if x in covariate]:
        return sized[0]
    plain = {True: "categories", False: "linear", None: ""}[covariate.get("categorical")]
    return str(covariate.get("period", plain))


def _has_many_values(column: ColumnInfo) -> bool:
    return column.type in ("number", "date") and not column.values


def ask_covariates(
    form: DataForm, field: str, noun: str, suggested: Sequence[str] = (), help: str = ""
) -> None:
    """Only `adjust` takes terms that have no levels."""

    def smooth(name: str) -> dict[str, str]:
        is_smooth = field == "adjust" and _has_many_values(form.info(name))
        return {SHAPE: "spline_df"} if is_smooth else {}

    rows = form.column_rows(
        field, noun, suggested, governs=_GOVERNED, most=6, also=smooth, help=help
    )
    for row, control in rows:
        _ask_shape(form, row, control.value, field)


def _ask_shape(form: DataForm, row: str, name: str, field: str) -> None:
    column = form.info(name)
    is_term = field == "adjust"
    # A group for each age or each day is hardly ever meant, but a matched set has a number.
    wants_bands = field not in ("adjust", "strata") and _has_many_values(column)
    initial = "cuts" if wants_bands or form.held(f"{row}.cuts") else ""
    shapes = _LEVELS | (_SMOOTH if is_term else {}) | _PERIODS
    offered = {"date": set(shapes) - {"categories"}, "number": set(shapes) - set(_PERIODS)}
    held = form.held(f"{row}.{SHAPE}", initial)
    wanted = offered.get(column.type, set()) | ({str(held)} if held else set())
    wanted |= set(form.once_held([form.root, *steps(row), SHAPE], name))
    if not wanted:
        return
    options = {"": "As it is"} | {key: text for key, text in shapes.items() if key in wanted}
    help = "As it is, a number is a straight line." * (is_term and column.type == "number")
    shape = form.ask(
        f"{row}.{SHAPE}",
        f"Use {name} as",
        "select",
        options,
        help="" if held else help,
        initial=initial,
        about=row,
        of=name,
    ).value
    if shape in ("categories", "linear"):
        form.write(f"{row}.categorical", shape == "categories")
    elif shape in _PERIODS:
        form.write(f"{row}.period", shape)
    elif shape == "cuts":
        help = f"Where bands start, such as {'2025-01-01' if column.type == 'date' else '18, 65'}."
        form.ask(f"{row}.cuts", f"Bands of {name}", help=help).require()
    elif shape:
        help = "More lets the spline bend more."
        form.ask(f"{row}.spline_df", "Degrees of freedom", help=help, initial=3).require()
