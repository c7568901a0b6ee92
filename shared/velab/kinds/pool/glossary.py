"""What a pooled estimate's tables and columns mean."""

from velab.analysis import glossary as shared
from velab.tables.glossary import NOTE, TableTerms, counts, estimates

TABLES = {
    "results": TableTerms(
        "There is a row for each pooled estimate.",
        counts(n_sites="This many sites were pooled.")
        | estimates(ve="This is the pooled VE, as a fraction.")
        | shared.P_WALD
        | shared.HETEROGENEITY
        | NOTE,
        shared.BY,
    ),
    "sites": TableTerms(
        "There is a row for each site.", shared.SITE | shared.SITE_ESTIMATE | NOTE, shared.BY
    ),
}
