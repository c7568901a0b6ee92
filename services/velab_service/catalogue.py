"""The example specs that come with velab."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from velab.errors import InputError, not_one_of
from velab_service.shipped import shipped_folder

FOLDER = shipped_folder("examples")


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


def find_example(name: str) -> Example:
    if name.removesuffix(".toml") not in examples():
        raise InputError("example", not_one_of(name, "an example", examples()))
    return examples()[name.removesuffix(".toml")]


def copy(chosen: Iterable[Example], target: Path) -> list[Path]:
    """Copy specs with their data. If that would replace a different file, nothing is copied."""
    names = [name for one in chosen for name in (f"{one.name}.toml", *one.files.values())]
    contents = {target / name: (FOLDER / name).read_bytes() for name in names}
    for path, content in contents.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(
                str(path), "exists and differs. Move it, or choose a folder with --to."
            )
    for path, content in contents.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return list(contents)
