"""A new method, added by the recipe of docs/architecture.md: one class and one entry.

The spec's choices are made from the registry when velab is imported, so this is a program of its
own. It reads a spec as JSON, and prints what each part of the product makes of the method.
"""

import json
import math
import sys

from velab.analysis.estimators.base import Method
from velab.analysis.estimators.mantel_haenszel import stratify
from velab.analysis.estimators.registry import METHODS
from velab.analysis.outputs import Output
from velab.regression.inference import Effect


class DirectStandardisation(Method):
    name = "direct"
    label = "direct standardisation"
    purpose = "weights the risks of the strata by their sizes"
    assumption = "Every stratum has both vaccinated and unvaccinated people."
    designs = ("cohort",)
    ratio = "risk_ratio"
    stratifies = True

    def compare(self, people, blank, tests):
        def standardised(contrast):
            a, b, c, d = stratify(people, contrast.level)
            shares = (a + b + c + d) / (a + b + c + d).sum()
            # R = sum of w p, and var(log R) = sum of w^2 p (1 - p) / n, over R^2.
            risks = []
            variance = 0
            for cases, size in ((a, a + c), (b, b + d)):
                p = cases / size
                risks.append(shares @ p)
                variance += shares**2 @ (p * (1 - p) / size) / risks[-1] ** 2
            effect = Effect(math.log(risks[0] / risks[1]), math.sqrt(variance))
            return contrast.with_ratio(self.ratio, effect).having(risk_gap=risks[1] - risks[0])

        return blank.each_possible(standardised)

    def further_outputs(self):
        return [Output("risk_gap", "number", "Vaccination lowers the risk by this.", "Risk gap")]


def main():
    METHODS[DirectStandardisation.name] = DirectStandardisation

    import velab
    from tests.support import report_text
    from velab.kinds.registry import JOBS
    from velab_service.api.pages.guided.choices import Choices
    from velab_service.api.pages.guided.draft import Draft

    def offered(design):
        return Draft(Choices({"design": design}), []).form.controls["method"].options

    spec = json.load(sys.stdin)
    result = velab.run(spec)
    content = report_text.content(result)
    try:
        velab.run(spec | {"design": "tnd", "weights": "w"})
    except velab.InputError as error:
        refused = [fault.field for fault in error.errors]
    seen = {
        "results": result["results"].to_pylist(),
        "pooled": velab.run(spec | {"adjust": [], "pool": "g"})["results"].to_pylist(),
        "report": report_text.prose(content),
        "page": result.report().html,
        "ratios": report_text.table_of(content, "The ratios").header,
        "glossary": JOBS["estimate"].glossary["results"].columns["risk_gap"].meaning,
        "help": " ".join(velab.Estimate.__doc__.split()),
        "form": {design: offered(design) for design in ("cohort", "tnd")},
        "refused": refused,
    }
    json.dump(seen, sys.stdout)


if __name__ == "__main__":
    main()
