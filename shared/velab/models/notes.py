"""Which outputs are null, and the `note` that says why."""

from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from velab.arrays import Flags, Floats

OUT_OF_RANGE = "the numbers are too large or too small to compute with"


def either(flags: Iterable[Flags]) -> Flags | None:
    """Where any of `flags` is set, or None if there are none."""
    smallest_first = sorted(flags, key=np.size)
    return reduce(np.logical_or, smallest_first) if smallest_first else None


def nulled(values: Floats, impossible: Flags | None) -> Floats:
    return values if impossible is None else np.where(impossible, np.nan, values)


def encode(
    impossible: Mapping[str, Flags], undefined: Mapping[str, Flags]
) -> tuple[NDArray[Any], list[str | None]]:
    """Each scenario's note, as codes into a list of texts. The text is None if all is well.

    A scenario gets the first note of `impossible` that applies, or else all those of `undefined`.
    """
    codes: NDArray[Any] = np.zeros((), np.int16)
    texts: list[str | None] = [None]
    for note, flags in undefined.items():
        codes = codes + flags * np.int16(len(texts))
        texts += [f"{text} {note}" if text else note for text in texts]
        used = np.bincount(np.ravel(codes), minlength=len(texts)) > 0
        codes = (np.cumsum(used) - 1).astype(np.int16)[codes]
        texts = [text for text, is_used in zip(texts, used, strict=True) if is_used]
    for note, flags in reversed(list(impossible.items())):
        codes = np.where(flags, np.int16(len(texts)), codes)
        texts.append(note)
    return np.asarray(codes), texts
