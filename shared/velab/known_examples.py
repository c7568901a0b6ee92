"""The example specs that come with velab, and how to recognise them and their synthetic data."""

import gzip
import hashlib
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent
# A wheel carries the folder inside this package, and a checkout has it at its top.
FOLDER = (_PACKAGE if (_PACKAGE / "examples").is_dir() else _PACKAGE.parents[1]) / "examples"


@dataclass(frozen=True)
class Example:
    """`files` are its data, by the spec's field, as paths within `FOLDER`."""

    name: str
    kind: str
    title: str
    text: str
    files: dict[str, str]


def _read(path: Path) -> Example:
    text = path.read_text(encoding="utf-8")
    spec, title = tomllib.loads(text), text.partition("\n")[0].removeprefix("# ")
    files = {k: v for k, v in spec.items() if isinstance(v, str) and v.startswith("data/")}
    return Example(path.stem, spec["kind"], title, text, files)


@cache
def examples() -> dict[str, Example]:
    return {path.stem: _read(path) for path in sorted(FOLDER.glob("*.toml"))}


def _is_copy(path: Path, original: Path) -> bool:
    try:
        same_size = path.stat().st_size == original.stat().st_size
        return same_size and path.read_bytes() == original.read_bytes()
    except OSError:
        return False


def example_title(path: Path, document: object) -> str | None:
    """The title of the example that a spec file is, if neither its fields nor its data differ."""
    for example in examples().values():
        copies = (_is_copy(path.parent / x, FOLDER / x) for x in example.files.values())
        if document == _document(example.name) and all(copies):
            return example.title
    return None


@cache
def _document(name: str) -> dict[str, object]:
    return tomllib.loads(examples()[name].text)


def _synthetic() -> list[Example]:
    return [example for example in examples().values() if "synthetic" in example.title]


@cache
def synthetic_checksums() -> frozenset[str]:
    """The SHA-256 of each synthetic file, as it comes and unpacked. The population is real."""
    names = {x for one in _synthetic() for field, x in one.files.items() if field != "population"}
    files = {name: (FOLDER / name).read_bytes() for name in names}
    unpacked = [gzip.decompress(data) for name, data in files.items() if name.endswith(".gz")]
    return frozenset(hashlib.sha256(data).hexdigest() for data in (*files.values(), *unpacked))


def are_synthetic_rows(rows: object) -> bool:
    """Whether a spec's inline rows are those of a synthetic example."""
    return isinstance(rows, list) and any(
        rows == _document(x.name).get("data") for x in _synthetic()
    )
