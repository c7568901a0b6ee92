"""A spec's analyses, each as a whole spec of its own."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec import UNSET
from msgspec.structs import replace

from velab.analysis.spec import Rule
from velab.errors import Check, Faults, InputError, quote
from velab.kinds.estimate.spec import REPLACEABLE, EstimateSpec, filled


class Analysis(NamedTuple):
    """`name` is None in a spec without `analyses`. `rules` are those of `include`, each with its
    field. The fields that it gives itself are `own`, and are found under `place`."""

    name: str | None
    spec: EstimateSpec
    rules: list[tuple[str, Rule]]
    own: frozenset[str] = frozenset()
    place: str = ""


def analyses(spec: EstimateSpec) -> list[Analysis]:
    shared = [(f"include[{i}]", rule) for i, rule in enumerate(spec.include)]
    found = []
    for i, analysis in enumerate(spec.analyses):
        own = {name: x for name in REPLACEABLE if (x := getattr(analysis, name)) is not UNSET}
        place, added = f"analyses[{i}]", own.pop("include", [])
        rules = shared + [(f"{place}.include[{j}]", rule) for j, rule in enumerate(added)]
        whole = replace(spec, **own, include=[rule for _, rule in rules], analyses=[])
        found.append(Analysis(analysis.name, filled(whole), rules, frozenset(own), place))
    return found or [Analysis(None, filled(spec), shared)]


def name_checks(spec: EstimateSpec) -> Iterator[Check]:
    names = [analysis.name for analysis in spec.analyses]
    for i, name in enumerate(names):
        reason = f"an earlier analysis is also named {quote(name)}. Give each its own name."
        yield f"analyses[{i}].name", name in names[:i], reason


def located(found: Sequence[tuple[Analysis, Faults]]) -> Iterator[InputError]:
    """Each analysis's faults, at the place in the spec where they can be mended."""
    shared = Counter(message for _, faults in found for message in set(map(str, faults)))
    for analysis, faults in found:
        for error in faults:
            field = re.split(r"[.\[]", error.field)[0]
            users = sum(field not in other.own for other, _ in found)
            if error.errors[0].code == "conflict":
                users = len(found)
            if field in analysis.own:
                yield error.within(analysis.place)
            elif field in REPLACEABLE and shared[str(error)] < users:
                yield error.advising(f"(In the analysis {quote(analysis.name)}.)")
            else:
                yield error
