"""What a sweep's tables and columns mean."""

from velab.scenarios.glossary import SCENARIO, SCENARIO_NAME
from velab.tables.glossary import NOTE, TableTerms, counts, estimates, numbers, texts

_OUTPUT = texts(output="The row is about this output of the model.")

TABLES = {
    "results": TableTerms(
        "There is a row for each scenario, unless `keep` is `summary`.",
        SCENARIO | SCENARIO_NAME | NOTE,
        "Each varied parameter and each output of the model adds a column of numbers.",
    ),
    "summary": TableTerms(
        "There is a row for each output, which sums it up over the scenarios.",
        _OUTPUT
        | counts(
            count="This many scenarios have a value.",
            invalid="This many scenarios have none, and are left out.",
        )
        | numbers(
            mean="This is the mean of the values.",
            sd="This is their standard deviation, which divides by n - 1.",
            min="This is the least value.",
            max="This is the greatest value.",
        )
        | counts(
            scenario_at_min="This is the first scenario that has the least value.",
            scenario_at_max="This is the first scenario that has the greatest value.",
        )
        | numbers(
            p2_5="With `sample`, this is the 2.5th percentile.",
            median="With `sample`, this is the median.",
            p97_5="With `sample`, this is the 97.5th percentile.",
        )
        | NOTE,
    ),
    "sensitivity": TableTerms(
        "With `sample.indices`, there is a row of Sobol indices for each output and parameter.",
        _OUTPUT
        | texts(parameter="The row is about this sampled parameter.")
        | estimates(
            first_order="The parameter alone explains this share of the output's variance.",
            total_order="With its interactions, the parameter explains this share.",
        )
        | NOTE,
    ),
}
