"""Find an example by its name, and copy it."""

from collections.abc import Iterable
from pathlib import Path

from velab.errors import InputError, not_one_of
from velab.known_examples import FOLDER, Example, examples

__all__ = ["FOLDER", "Example", "copy", "examples", "find_example", "own_title"]


def find_example(name: str) -> Example:
    if name.removesuffix(".toml") not in examples():
        raise InputError("example", not_one_of(name, "an example", examples()))
    return examples()[name.removesuffix(".toml")]


def own_title(title: str) -> str:
    """Empty for an example's, which says that its data are synthetic and so suits no other."""
    return "" if any(title == example.title for example in examples().values()) else title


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
