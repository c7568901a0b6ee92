"""Text to numbers, as people write them: 1234.5, 1234,5, 1,234.5, 1 234,5 and 50%."""

import re
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from velab.datasets.texts import as_flags, if_few

_SPACES = " \u00a0\u202f\u2009'\u2019"
_FEW = 200
_EVIDENCE = 5000
_OTHER = {".": ",", ",": "."}
_PLAIN = r"^[+-]?(\d+[{0}]?\d*|[{0}]\d+)([eE][+-]?\d+)?$"
# One and a bit, or over a thousand?
EITHER_WAY = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


@cache
def _pattern(decimal: str) -> str:
    mark, group = f"[{decimal}]", f"[{_OTHER[decimal]}{_SPACES}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    return rf"^[+\-\x{{2212}}]?({whole}({mark}\d*)?|{mark}\d+)([eE][+-]?\d+)?([{_SPACES}]?%)?$"


def as_number(text: str) -> float | None:
    """For one text, as a program writes numbers."""
    return float(text) if _compiled(_PLAIN.format(".")).match(text) else None


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    """One of Arrow's patterns as Python's, with the same meaning."""
    pattern = re.sub(r"\\x\{(\w+)\}", lambda code: chr(int(code[1], 16)), pattern)
    pattern = re.sub(r"\$(?=$|[|)])", r"\\Z", pattern)
    return re.compile(pattern, re.ASCII)


def matching(texts: pa.Array, pattern: str) -> NDArray[np.bool_]:
    few = if_few(texts)
    # Arrow ignores case in every alphabet, and the compiled pattern only in ASCII.
    if few is not None and ("(?i)" not in pattern or all(map(str.isascii, few))):
        search = _compiled(pattern).search
        return np.array([search(text) is not None for text in few], bool)
    return as_flags(pc.match_substring_regex(texts, pattern).fill_null(False))


def _simple(texts: pa.Array, decimal: str) -> NDArray[np.bool_]:
    """Texts that need no pattern to be known as numbers: digits with at most one decimal mark.

    This is far quicker than a pattern for many texts, and is not tried for a few.
    """
    if len(texts) < _FEW:
        return np.zeros(len(texts), bool)
    rest = pc.ascii_trim(texts, "0123456789")
    size = pc.binary_length(rest)
    simple = pc.or_(pc.equal(size, 0), pc.equal(rest, decimal))
    return as_flags(pc.and_(simple, pc.less(size, pc.binary_length(texts))).fill_null(False))


def _or_matching(found: NDArray[np.bool_], texts: pa.Array, pattern: str) -> NDArray[np.bool_]:
    if not found.any():
        return matching(texts, pattern)
    found, others = found.copy(), ~found
    if others.any():
        found[others] = matching(texts.filter(others), pattern)
    return found


def spelt_with(texts: pa.Array, decimal: str) -> NDArray[np.bool_]:
    """Which texts are numbers if `decimal` is the decimal mark."""
    return _or_matching(_simple(texts, decimal), texts, _pattern(decimal))


def spelt_with_either(texts: pa.Array) -> NDArray[np.bool_]:
    return _or_matching(spelt_with(texts, "."), texts, _pattern(","))


def either_way(texts: pa.Array) -> NDArray[np.bool_]:
    """Which texts are numbers with either decimal mark, but not the same number."""
    return matching(texts, EITHER_WAY)


def marks_shown(texts: pa.Array) -> set[str]:
    """The decimal marks that some text needs in order to be a number."""

    if if_few(texts) is not None:
        point, comma = (matching(texts, _pattern(mark)) for mark in ".,")
        return {mark for mark, only in ((".", point > comma), (",", comma > point)) if only.any()}

    def needs(some: pa.Array, mark: str) -> bool:
        return bool(spelt_with(some.filter(~spelt_with(some, _OTHER[mark])), mark).any())

    # One such text is enough, and it is usually among the first.
    return {mark for mark in ".," if needs(texts[:100], mark) or needs(texts, mark)}


def parse(texts: pa.Array, decimal: str) -> NDArray[np.float64]:
    """NaN for what is not a finite number."""
    numbers = np.full(len(texts), np.nan)
    simple = _simple(texts, decimal)
    valid = _or_matching(simple, texts, _pattern(decimal))
    if not valid.any():
        return numbers
    clean = texts if valid.all() else texts.filter(valid)
    if matching(texts.filter(valid & ~simple), _PLAIN.format(decimal)).all():
        clean = clean if decimal == "." else pc.replace_substring(clean, decimal, ".")
    else:
        clean = pc.replace_substring_regex(clean, f"[{_OTHER[decimal]}{_SPACES}]", "")
        clean = pc.replace_substring(pc.replace_substring(clean, decimal, "."), "\u2212", "-")
        # Moving the point in the text gives exactly what 0.07 gives; dividing by 100 may not.
        clean = pc.replace_substring_regex(clean, r"^([^eE]*)%$", r"\1e-2")
        clean = pc.if_else(pc.ends_with(clean, "%"), "nan", clean)
    numbers[valid] = clean.cast(pa.float64()).to_numpy(zero_copy_only=False)
    numbers[np.isinf(numbers)] = np.nan
    return numbers


def parse_as_likely(texts: pa.Array) -> NDArray[np.float64]:
    """A mark before three digits is taken for thousands, unless other texts show it to be the
    decimal mark."""
    marks = "".join({".", ",", " "} - marks_shown(texts[:_EVIDENCE]))
    grouped = matching(texts, rf"^[1-9]\d{{0,2}}([{marks}]\d{{3}})+$")
    if grouped.any():
        texts = pc.if_else(grouped, pc.replace_substring_regex(texts, "[., ]", ""), texts)
    return parse(pc.replace_substring(texts, ",", "."), ".")
