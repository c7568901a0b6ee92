"""What a pooled estimate's tables and columns mean."""

from velab.analysis import glossary as shared
from velab.analysis.outputs import P_WALD, terms_of
from velab.analysis.pooling import HETEROGENEITY
from velab.tables.glossary import NOTE, TableTerms, counts, estimates

TABLES = {
    "results": TableTerms(
        "There is a row for each pooled estimate.",
        counts(n_sites="This many sites were pooled.")
        | estimates(ve="This is the pooled VE, as a fraction.")
        | terms_of([P_WALD, *HETEROGENEITY])
        | NOTE,
        shared.BY,
    ),
    "sites": TableTerms(
        "There is a row for each site.", shared.SITE | shared.SITE_ESTIMATE | NOTE, shared.BY
    ),
}
