"""Files made from the declarations. `python -m tests.support.generate` rewrites them."""

import subprocess
import sys

from tests.support import contract
from tests.support.deployment import ROOT
from tests.support.stubs import stubs
from velab.kinds.simulation.designs import DESIGNS
from velab.models import MODELS


def _range(parameter):
    if parameter.minimum is None:
        return f"up to {parameter.maximum:g}"
    if parameter.maximum is None:
        return f"{parameter.minimum:g} or more"
    return f"{parameter.minimum:g} to {parameter.maximum:g}"


def _parameters(parameters):
    yield from ("| parameter | meaning | default | range |", "|---|---|---|---|")
    for p in parameters:
        default = "none" if p.default is None else f"{p.default:g}"
        yield f"| `{p.name}` | {p.meaning} | {default} | {_range(p)} |"


def models_page():
    lines = [
        "# Models",
        "",
        "<!-- Made from the models' declarations by `python -m tests.support.generate`. -->",
        "",
        "VE, risks and probabilities are fractions. [Methods](model-methods.md) has the formulas.",
    ]
    for model in (model.describe() for model in MODELS.values()):
        lines += ["", f"## `{model.name}`", "", model.summary, ""]
        lines += _parameters(model.parameters)
        lines += ["", "| output | meaning |", "|---|---|"]
        for output in model.outputs:
            needs = " and ".join(f"`{name}`" for name in output.needs)
            lines.append(f"| `{output.name}` | {output.meaning}{needs and f' Needs {needs}.'} |")
        if model.name in DESIGNS:
            study = DESIGNS[model.name].model.describe().parameters
            lines += ["", "A [simulation](../guides/simulations.md) also takes:", ""]
            lines += _parameters(p for p in study if p not in model.parameters)
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    (ROOT / "docs" / "reference" / "models.md").write_text(models_page(), encoding="utf-8")
    for path, text in stubs().items():
        path.write_text(text, encoding="utf-8")
        subprocess.run([sys.executable, "-m", "ruff", "format", "--quiet", path], check=True)
    # The snapshot only ever grows.
    lines = sorted(contract.promised() | contract.current())
    contract.SNAPSHOT.write_text("\n".join(lines) + "\n", encoding="utf-8")
