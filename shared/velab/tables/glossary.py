"""What the columns of a run's tables mean. Each kind declares its own in its `glossary.py`."""

from typing import Literal, NamedTuple


class Term(NamedTuple):
    """One column. `type` is JSON's name for its values, any of which may be null."""

    type: Literal["string", "integer", "number"]
    meaning: str


Terms = dict[str, Term]


class TableTerms(NamedTuple):
    """Every column that a table can have. `others` describes those that are named by the spec."""

    meaning: str
    columns: Terms
    others: str = ""


def texts(**meanings: str) -> Terms:
    return {name: Term("string", meaning) for name, meaning in meanings.items()}


def counts(**meanings: str) -> Terms:
    return {name: Term("integer", meaning) for name, meaning in meanings.items()}


def numbers(**meanings: str) -> Terms:
    return {name: Term("number", meaning) for name, meaning in meanings.items()}


def estimates(**meanings: str) -> Terms:
    """Numbers that are each followed by their confidence limits."""
    found = {}
    for name, meaning in meanings.items():
        found[name] = meaning
        for end in ("lower", "upper"):
            found[f"{name}_{end}"] = f"This is the {end} confidence limit of `{name}`."
    return numbers(**found)


NOTE = texts(note="This says why a value in the row is null, or what to beware of.")
