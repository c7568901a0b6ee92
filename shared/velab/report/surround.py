"""What a report says around its content, in every format: its title, where its data came from,
and how to reproduce it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from velab.datasets.options import options_in_words
from velab.errors import RunWarning
from velab.kinds.registry import JOBS
from velab.known_examples import are_synthetic_rows, synthetic_checksums
from velab.report.content import Content
from velab.report.gathering import by_level, gathered
from velab.report.source import Source
from velab.specs.documents import as_text
from velab.words import quoted, series

_MOST_FIRST_WARNINGS, _FIRST_OF_MANY = 6, 4
_ID_ADVICE = (
    "A dataset's id works on the service that holds it; elsewhere, put the file's path in its "
    "place."
)


@dataclass(frozen=True)
class Surround:
    """`notice` says that the data are synthetic. The warnings are gathered, and the later ones
    stand at the end, with the `notes`. `files` has a sentence and perhaps a checksum for each
    file."""

    title: str
    subtitle: str
    tags: str
    notice: str
    first_warnings: Sequence[RunWarning]
    later_warnings: Sequence[RunWarning]
    each_warning: Sequence[RunWarning]
    notes: Sequence[RunWarning]
    # A sentence for the summary, if a chapter stands between it and the warnings.
    pointer: str
    origin: str
    files: Sequence[tuple[str, str | None]]
    advice: str
    spec: str


def surround(source: Source, content: Content) -> Surround:
    tags = dict(source.spec.get("labels") or {})
    title = tags.pop("title", "").strip() or content.title
    each, notes = by_level(content.warnings or source.warnings)
    warnings = gathered(each)
    first = len(warnings) if len(warnings) <= _MOST_FIRST_WARNINGS else _FIRST_OF_MANY
    seed, spec = source.spec.get("seed"), as_text(_fit_to_forward(source.spec))
    draws = "no random draws and so no seed" if seed is None else f"the seed {seed}"
    run = f" as {source.run_id}" if source.run_id else ""
    return Surround(
        title=title,
        subtitle="" if title == content.title else content.title,
        tags=" · ".join(f"{name}: {value}" for name, value in tags.items()),
        notice=synthetic_notice(source),
        first_warnings=warnings[:first],
        later_warnings=warnings[first:],
        each_warning=each,
        notes=notes,
        pointer=_pointer(len(warnings)) if warnings and content.opening else "",
        origin=f"Computed by velab {source.version}{run}, with {draws}.",
        files=[(_describe(source, field), file.sha256) for field, file in source.files.items()],
        advice=_ID_ADVICE if '"ds_' in spec else "",
        spec=spec,
    )


def _pointer(warnings: int) -> str:
    which = "warning" if warnings == 1 else f"{warnings} warnings"
    return f"Read the {which} below before you use this result."


def _describe(source: Source, field: str) -> str:
    file = source.files[field]
    named = f"the file {quoted(file.name)}" if file.name else "an uploaded file with no name"
    checksum = "Its SHA-256 checksum is:" if file.sha256 else "Its checksum is not stored."
    if options := source.options.get(field):
        named += f", read with {options_in_words(options)}"
    return f"In the spec, {quoted(field)} is {named}. {checksum}"


def _tables(spec: Mapping[str, Any]) -> Iterator[str]:
    return (name for name in JOBS[spec["kind"]].spec_type.dataset_fields if spec.get(name))


def synthetic_notice(source: Source) -> str:
    """An example's data are known by their content, so no name or title can mark real data."""
    checksums = {field: file.sha256 for field, file in source.files.items()}
    people = [name for name in _tables(source.spec) if name != "population"]
    synthetic = [
        name
        for name in people
        if checksums.get(name) in synthetic_checksums() or are_synthetic_rows(source.spec[name])
    ]
    if not synthetic:
        return ""
    where = "" if synthetic == people else f" in {series([quoted(x) for x in synthetic])}"
    return f"The data{where} are synthetic. These results say nothing about any real vaccine."


def _fit_to_forward(spec: Mapping[str, Any]) -> dict[str, Any]:
    """Without the sender's folders, and without inline rows that are people."""
    shown, is_counts = dict(spec), spec.get("count") and not spec.get("id")
    for name in _tables(spec):
        if isinstance(given := spec[name], str):
            shown[name] = Path(given).name
        elif isinstance(given, dict):
            shown[name] = given | {"path": Path(given["path"]).name}
        elif not is_counts and name not in ("scenarios", "population"):
            shown[name] = f"({len(given):,} rows, not shown)"
    return shown
