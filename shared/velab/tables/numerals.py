"""Text to numbers, as people write them: 1234.5, 1234,5, 1,234.5, 1 234,5 and 50%."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

_SPACES = " \u00a0\u202f\u2009'\u2019"
_OTHER = {".": ",", ",": "."}
_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
# One and a bit, or over a thousand?
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


def _pattern(decimal: str) -> str:
    mark, group = f"[{decimal}]", f"[{_OTHER[decimal]}{_SPACES}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    return rf"^[+\-\x{{2212}}]?({whole}({mark}\d*)?|{mark}\d+)([eE][+-]?\d+)?([{_SPACES}]?%)?$"


def matching(texts: pa.Array, pattern: str) -> NDArray[np.bool_]:
    found = pc.match_substring_regex(texts, pattern).fill_null(False)
    return np.asarray(found.to_numpy(zero_copy_only=False))


def spelt_with(texts: pa.Array, decimal: str) -> NDArray[np.bool_]:
    """Which texts are numbers if `decimal` is the decimal mark."""
    return matching(texts, _pattern(decimal))


def either_way(texts: pa.Array) -> NDArray[np.bool_]:
    """Which texts are numbers with either decimal mark, but not the same number."""
    return matching(texts, _EITHER)


def marks_shown(texts: pa.Array) -> set[str]:
    """The decimal marks that some text needs in order to be a number."""
    point, comma = spelt_with(texts, "."), spelt_with(texts, ",")
    return {mark for mark, own in ((".", point & ~comma), (",", comma & ~point)) if own.any()}


def parse(texts: pa.Array, decimal: str) -> NDArray[np.float64]:
    """NaN for what is not a finite number."""
    numbers = np.full(len(texts), np.nan)
    valid = spelt_with(texts, decimal)
    clean = texts.filter(valid)
    if decimal != "." or not matching(clean, _PLAIN).all():
        clean = pc.replace_substring_regex(clean, f"[{_OTHER[decimal]}{_SPACES}]", "")
        clean = pc.replace_substring(pc.replace_substring(clean, decimal, "."), "\u2212", "-")
        # Moving the point in the text gives exactly what 0.07 gives; dividing by 100 may not.
        clean = pc.replace_substring_regex(clean, r"^([^eE]*)%$", r"\1e-2")
        clean = pc.if_else(pc.ends_with(clean, "%"), "nan", clean)
    numbers[valid] = clean.cast(pa.float64()).to_numpy(zero_copy_only=False)
    numbers[np.isinf(numbers)] = np.nan
    return numbers
