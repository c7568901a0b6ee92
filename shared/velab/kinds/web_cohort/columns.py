"""The columns of a web cohort's tables."""

import pyarrow as pa

from velab.analysis import baseline
from velab.analysis.coefficients import term_fields
from velab.analysis.line_list import ARMS
from velab.analysis.rows import with_limits
from velab.kinds.web_cohort.spec import WebCohortSpec


def _texts(*names: str) -> list[pa.Field]:
    return [pa.field(name, pa.string()) for name in names]


def _counts(*names: str) -> list[pa.Field]:
    return [pa.field(name, pa.int64()) for name in names]


def _numbers(*names: str) -> list[pa.Field]:
    return [pa.field(name, pa.float64()) for name in names]


def schemas(spec: WebCohortSpec) -> dict[str, pa.Schema]:
    infection = ["ve_infection"] if spec.attack_rate else []
    keys = ["analysis"]
    tests = ["p_wald", "p_deviance"]
    if spec.subgroup_items:
        keys += ["subgroup", "subgroup_level"]
        tests.append("p_interaction")
    tables = {
        "results": [
            *_texts(*keys),
            *_counts(*(f"{what}_{arm}" for what in ("n", "cases") for arm in ARMS)),
            *_numbers(*with_limits("ve", "ve_corrected", "ve_standardised", *infection)),
            *_numbers(*tests, *(f"attack_rate_{arm}" for arm in ARMS)),
            *_numbers("baseline_risk", "odds_ratio", "log_odds_ratio_se"),
            *_counts("df"),
            *_texts("measure", "definition", "note"),
        ],
        "flow": _texts("step") + _counts("remaining", "excluded"),
        "baseline": list(baseline.schema(*ARMS)),
        "included_vs_excluded": list(baseline.schema("included", "excluded")),
        "terms": [
            *_texts(*keys),
            *(field for field in term_fields("odds_ratio") if field.name != "note"),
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
