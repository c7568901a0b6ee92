"""The columns of a web cohort's tables."""

from typing import Any

import pyarrow as pa

from velab.regression import TERMS_SCHEMA
from velab.web_cohort.spec import WebCohortSpec

Row = dict[str, Any]
ARMS = ("vaccinated", "unvaccinated")


def with_limits(*names: str) -> list[str]:
    return [f"{name}{suffix}" for name in names for suffix in ("", "_lower", "_upper")]


def _texts(*names: str) -> list[pa.Field]:
    return [pa.field(name, pa.string()) for name in names]


def _counts(*names: str) -> list[pa.Field]:
    return [pa.field(name, pa.int64()) for name in names]


def _numbers(*names: str) -> list[pa.Field]:
    return [pa.field(name, pa.float64()) for name in names]


def _comparison(*groups: str) -> list[pa.Field]:
    fields = _texts("variable", "level", "measure")
    for group in (*groups, "overall"):
        fields += _counts(f"n_{group}") + _numbers(f"value_{group}")
    fields += _texts("test") + _numbers("statistic") + _counts("df")
    return fields + _numbers("p_value") + _texts("note")


def schemas(spec: WebCohortSpec) -> dict[str, pa.Schema]:
    infection = ["ve_infection"] if spec.attack_rate else []
    tables = {
        "results": [
            *_texts("analysis"),
            *_counts(*(f"{what}_{arm}" for what in ("n", "cases") for arm in ARMS)),
            *_numbers(*with_limits("ve", "ve_corrected", "ve_standardised", *infection)),
            *_numbers("p_wald", "p_deviance", *(f"attack_rate_{arm}" for arm in ARMS)),
            *_numbers("baseline_risk", "odds_ratio", "log_odds_ratio_se"),
            *_counts("df"),
            *_texts("measure", "definition", "note"),
        ],
        "flow": _texts("step") + _counts("remaining", "excluded"),
        "baseline": _comparison(*ARMS),
        "included_vs_excluded": _comparison("included", "excluded"),
        "terms": [
            *_texts("analysis"),
            *(field for field in TERMS_SCHEMA if field.name != "note"),
            *_numbers(*with_limits("crude_odds_ratio", "corrected_odds_ratio")),
            *_texts("note"),
        ],
        "episodes": [
            *_texts("definition"),
            *_counts("episodes", *(f"n_{group}" for group in (*ARMS, "overall"))),
        ],
    }
    first = _texts("as_of") if spec.as_of else []
    return {name: pa.schema(first + fields) for name, fields in tables.items()}
