"""The methods, as an author could paste them, and the assumptions. The words are those of each
analysis's design, steps and estimator. They are only joined here."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from velab.analysis.wording import Clause, Topic
from velab.report.estimate.run import EstimateRun, ReportedAnalysis
from velab.report.paper import by_topic, done_with
from velab.study.phrases import who, whose
from velab.words import count, quoted, sentence, series

MOST_DESCRIBED = 30
MOST_NAMED = 4
Clauses = Mapping[Topic, Clause]


def _clauses(run: EstimateRun, part: ReportedAnalysis) -> Clauses:
    """Subgroups are told at the end, for all the analyses together."""
    return by_topic(x for x in run.as_fitted(part).clauses() if x.topic != "subgroups")


def _differences(run: EstimateRun, part: ReportedAnalysis, main: Clauses) -> Iterator[str]:
    clauses = _clauses(run, part)
    for topic in by_topic([*main.values(), *clauses.values()]):
        if clauses.get(topic) == main.get(topic):
            continue
        if topic == "include":
            yield from _other_rules(part, run.main)
        elif topic in clauses:
            yield clauses[topic].text.replace("vaccine effectiveness (VE)", "VE")
        elif main[topic].without:
            yield main[topic].without


def _other_rules(part: ReportedAnalysis, main: ReportedAnalysis) -> Iterator[str]:
    if added := [rule for rule in part.spec.include if rule not in main.spec.include]:
        yield f"we kept only {who(part.spec)} {whose(part.spec, added)}"
    if lifted := [rule for rule in main.spec.include if rule not in part.spec.include]:
        yield f"there was no restriction to {who(part.spec)} {whose(part.spec, lifted)}"


def _names(parts: Sequence[ReportedAnalysis], most: int = MOST_NAMED) -> str:
    names = [quoted(part.name) for part in parts[:most]]
    if rest := parts[most:]:
        names.append(f"{count(len(rest))} more")
    return series(names)


def _who_says(
    parts: Sequence[ReportedAnalysis], words: Callable[[ReportedAnalysis], Iterable[str]]
) -> dict[str, list[ReportedAnalysis]]:
    saying = defaultdict(list)
    for part in parts:
        for text in words(part):
            saying[text].append(part)
    return saying


def _subgroups(run: EstimateRun) -> Iterator[str]:
    def words(part: ReportedAnalysis) -> Iterable[str]:
        return (clause.text for clause in part.plan.clauses() if clause.topic == "subgroups")

    for text, parts in _who_says(run.parts[: MOST_DESCRIBED + 1], words).items():
        is_of_all = len(parts) == len(run.parts)
        yield text if is_of_all else f"in {_names(parts, MOST_DESCRIBED)}, {text}"


def _tests(run: EstimateRun) -> Iterator[str]:
    """Of the columns that have a value. If analyses differ in a test, each is named."""
    by_column: dict[str, dict[str, list[ReportedAnalysis]]] = defaultdict(lambda: defaultdict(list))
    for part in run.parts:
        for output in part.plan.outputs():
            if output.clause and any(x.get(output.name) is not None for x in part.rows("results")):
                by_column[output.name][output.clause].append(part)
    for ways in by_column.values():
        for text, parts in ways.items():
            yield text if len(ways) == 1 else f"in {_names(parts, MOST_DESCRIBED)}, {text}"


def paragraphs(run: EstimateRun) -> list[str]:
    main = _clauses(run, run.main)
    first = [sentence(clause.text) for clause in main.values()]
    last = [*map(sentence, [*_subgroups(run), *_tests(run)]), done_with(run.source)]
    if not (others := run.parts[1:]):
        return [" ".join(first + last)]
    second = [
        f"This was the main analysis, {quoted(run.main.name)}. The others differed as follows."
    ]
    for part in others[:MOST_DESCRIBED]:
        said = "; ".join(_differences(run, part, main)) or "the people and the model were the same"
        second.append(f"In {quoted(part.name)}, {said}.")
    if rest := others[MOST_DESCRIBED:]:
        second.append(f"The spec defines the remaining analyses ({count(len(rest))}).")
    return [" ".join(first), " ".join(second), " ".join(last)]


def assumptions(run: EstimateRun) -> Iterator[str]:
    """One that only some analyses make names them, or else the few that do not make it."""
    for text, parts in _who_says(run.parts, lambda part: part.plan.assumptions()).items():
        others = [part for part in run.parts if part not in parts]
        if not others:
            yield text
        elif len(others) < len(parts):
            yield f"{text} (Not in {_names(others)}.)"
        else:
            yield f"{text} (In {_names(parts)}.)"
