"""A spec's analyses, each as a whole spec of its own."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec import UNSET
from msgspec.structs import replace

from velab.analysis.spec import Rule
from velab.errors import Check, Faults, InputError, quote
from velab.study.spec import REPLACEABLE, EstimateSpec, filled


class Analysis(NamedTuple):
    """`name` is None in a spec without `analyses`. `rules` are those of `include`, each with its
    field. The fields that it gives itself are `replaced`, and stand under `place`."""

    name: str | None
    spec: EstimateSpec
    rules: list[tuple[str, Rule]]
    replaced: frozenset[str] = frozenset()
    place: str = ""


def analyses(spec: EstimateSpec) -> list[Analysis]:
    shared = [(f"include[{i}]", rule) for i, rule in enumerate(spec.include)]
    variations = []
    for i, analysis in enumerate(spec.analyses):
        place = f"analyses[{i}]"
        changes = {name: x for name in REPLACEABLE if (x := getattr(analysis, name)) is not UNSET}
        added = changes.pop("include", [])
        rules = shared + [(f"{place}.include[{j}]", rule) for j, rule in enumerate(added)]
        whole = replace(spec, **changes, include=[rule for _, rule in rules], analyses=[])
        variations.append(Analysis(analysis.name, filled(whole), rules, frozenset(changes), place))
    return variations or [Analysis(None, filled(spec), shared)]


def name_checks(spec: EstimateSpec) -> Iterator[Check]:
    names = [analysis.name for analysis in spec.analyses]
    for i, name in enumerate(names):
        reason = f"an earlier analysis is also named {quote(name)}. Give each its own name."
        yield f"analyses[{i}].name", name in names[:i], reason


def located(checked: Sequence[tuple[Analysis, Faults]]) -> Iterator[InputError]:
    """Each analysis's faults, at the place in the spec where they can be mended."""
    shared = Counter(message for _, faults in checked for message in set(map(str, faults)))
    for analysis, faults in checked:
        for error in faults:
            field = re.split(r"[.\[]", error.field)[0]
            users = sum(field not in other.replaced for other, _ in checked)
            if error.errors[0].code == "conflict":
                users = len(checked)
            if field in analysis.replaced:
                yield error.within(analysis.place)
            elif field in REPLACEABLE and shared[str(error)] < users:
                yield error.advising(f"(In the analysis {quote(analysis.name)}.)")
            else:
                yield error
