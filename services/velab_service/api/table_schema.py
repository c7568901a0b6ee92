"""What OpenAPI says of the rows of each kind's tables."""

from velab.kinds.registry import JOBS
from velab.models import MODELS
from velab.tables.glossary import TableTerms
from velab_service.api.spec_schema import Json


def _row(table: TableTerms) -> Json:
    return {
        "type": "object",
        "description": f"{table.meaning} {table.others}".strip(),
        "properties": {
            name: {"type": [term.type, "null"], "description": term.meaning}
            for name, term in table.columns.items()
        },
        "additionalProperties": bool(table.others),
    }


def table_schemas() -> Json:
    """`KIND_TABLE_row` for each table, and `MODEL_outputs` for the columns that a model adds."""
    schemas = {
        f"{kind}_{name}_row": _row(table)
        for kind, job in JOBS.items()
        for name, table in job.glossary.items()
    }
    for name, model in MODELS.items():
        schemas[f"{name}_outputs"] = {
            "type": "object",
            "description": f"A sweep of `{name}` can have these columns in `results`.",
            "properties": {
                output.name: {"type": ["number", "null"], "description": output.meaning}
                for output in model.describe().outputs
            },
        }
    return schemas
