"""Rows that are not people: totals, remarks, labels, and the header again.

A word such as Total proves little, as it may be an answer. Nor does one sum, which a small table
of counts may show by chance. So a row is left out on two signs, and reported on weaker ones.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from velab.arrays import Flags, Floats
from velab.datasets import numerals
from velab.datasets.read import header
from velab.datasets.texts import as_flags
from velab.datasets.values import Values
from velab.datasets.words import MISSING, TOTAL
from velab.threads import cached_property

_ALL = (
    r"all|overall|both|combined|pooled|sum|summa|suma|soma|somme|somma|ensemble|tous|toutes|todos"
    r"|todas|ambos|tutti|tutte|alle|zusammen|ergebnis|global|\(all\)"
)
_PLAIN_TOTAL = rf"(?i)^(?:{TOTAL})[ :*]*$"
_MAYBE_TOTAL = rf"(?i)^(?:{TOTAL}|{_ALL})(?:$|[ :*(,_-])"
_ENDS_IN_TOTAL = rf"(?i)[ (](?:{TOTAL}|ergebnis)\)?$"
_REMARK = re.compile(r"\D.* |\W+$")
_MOST_FOOTER_ROWS = 20
_MOST_LABEL_ROWS = 3
_MOST_CANDIDATES = 50
# A table of counts is short, and so is its list of strata.
_MOST_COUNT_ROWS = 5000
_MOST_STRATA = 200
_SAMPLE_ROWS = 200
_ROUNDED_TO = (1000, 100, 10, 5, 1, 0.1, 0.01, 0.001, 0.0001, 0.00001, 0.000001)


@dataclass(eq=False)
class Cells:
    """A column, with what the checks share."""

    name: str
    values: Values
    codes: NDArray[np.signedinteger]

    @property
    def counts(self) -> NDArray[np.intp]:
        """The number of rows that hold each value."""
        return np.bincount(self.codes, minlength=len(self.values))

    @property
    def numbers(self) -> Floats:
        """Each row's number, or NaN. Kept for every column, they would outweigh the table."""
        is_short = len(self.values) <= _MOST_STRATA
        return (self._few_numbers if is_short else self.values.likely_numbers()).take(self.codes)

    @cached_property
    def _few_numbers(self) -> Floats:
        return self.values.likely_numbers()

    @property
    def blanks(self) -> Flags:
        return self.where(self.values.are_blank)

    def at(self, row: int) -> str:
        return self.values.text_at(self.codes[row])

    def where(self, distinct: Flags) -> Flags:
        if distinct.all() or not distinct.any():
            return np.full(len(self.codes), distinct.any())
        return distinct.take(self.codes)


def repeated_headers(columns: Sequence[Cells]) -> Flags:
    """The rows that repeat the header, unless every name is also a value in other rows, as in
    columns named case and vaccinated."""
    fewest = len(columns[0].codes)
    repeated = np.ones(fewest, bool)
    for column in columns:
        if repeated.any():
            same = column.where(as_flags(pc.equal(column.values.texts, column.name)))
            repeated &= same
            fewest = min(fewest, int(same.sum()))
    return repeated if repeated.sum() == fewest else np.zeros_like(repeated)


def remarks(columns: Sequence[Cells], keep: Flags) -> list[int]:
    """The last rows, if they have words in the first column only."""
    found = []
    for row in np.flatnonzero(keep)[:0:-1][:_MOST_FOOTER_ROWS]:
        first, *others = (column.at(row) for column in columns)
        if not others or any(others) or not _REMARK.match(first.strip(" :")):
            break
        found.append(int(row))
    return found


def labels(columns: Sequence[Cells], keep: Flags) -> list[int]:
    """The first rows, if they hold words of their own above columns of numbers, dates or a few
    categories: questions, units or tags."""
    rows, found = np.flatnonzero(keep)[:_SAMPLE_ROWS], list[int]()
    for position, row in enumerate(rows[:-2][:_MOST_LABEL_ROWS]):
        if any(header.is_value(column.at(row)) for column in columns):
            break
        words = [(c, c.at(row)) for c in columns if c.at(row).lower() not in ("", *MISSING)]
        below = rows[max(position + 1, min(_MOST_LABEL_ROWS, len(rows) - 2)) :]
        unlike = set()
        for column, word in words:
            if column.counts[column.codes[row]] > _MOST_LABEL_ROWS or any(
                column.codes[below] == column.codes[row]
            ):
                return found
            texts = column.values[np.unique(column.codes[below])].texts.to_pylist()
            texts = [text for text in texts if text.lower() not in ("", *MISSING)]
            is_categorical = len(below) >= 10 * max(len(texts), 2) and len(words) == len(columns)
            if texts and (all(map(header.is_value, texts)) or is_categorical):
                unlike.add(word)
        if len(unlike) < 2:
            break
        found.append(int(row))
    return found


def _rounding(numbers: Floats) -> float:
    """The most by which rounding can have moved one of these numbers, as a table of them has it."""
    if len(numbers) <= _MOST_COUNT_ROWS:
        for unit in _ROUNDED_TO:
            if (abs(numbers / unit - np.round(numbers / unit)) < 1e-6).all():
                return unit / 2
    return 0


def _are_sums(
    totals: NDArray[Any], sums: NDArray[Any], terms: NDArray[Any] | int, rounding: float
) -> Flags:
    """Whether `totals` equal `sums`, but for the rounding of so many `terms` in all. Small numbers
    may be that close by chance, unless they were rounded to 5 or more, to hide small counts."""
    share = 0.1 if rounding > 1 else 0.01
    slack = np.minimum(terms * rounding, share * totals)
    return np.asarray(abs(totals - sums) <= slack + 1e-9 * totals)


class _Sums(NamedTuple):
    """Of one column, in the marked rows and in the rest, which are so many `terms` together."""

    marked: float
    rest: float
    terms: int
    rounding: float

    @property
    def is_total(self) -> bool:
        """Subtotals and a grand total together hold everybody twice, or with two margins thrice."""
        times = np.array([1, 2, 3])
        marked = np.array(self.marked)
        return bool(_are_sums(marked, times * self.rest, times * self.terms, self.rounding).any())


def _sums(columns: Sequence[Cells], marked: Flags, rest: Flags, by: float = 1) -> Iterator[_Sums]:
    """For each column where the marked rows' largest number is larger `by` this factor."""
    if 0 < marked.sum() < rest.sum():
        for column in columns:
            if column.blanks[marked].all():
                continue
            numbers = column.numbers
            own, others = (np.nan_to_num(numbers[rows]) for rows in (marked, rest))
            is_serial = np.ptp(np.diff(numbers[marked | rest])) == 0 and len(others) > 2
            if others.min() >= 0 and own.max() > by * others.max() > 0 and not is_serial:
                # Where a total would not sum two rows, only an exact sum is no coincidence.
                is_few = 2 * (len(own) - 1) <= len(others)
                rounding = max(_rounding(others), min(_rounding(own), 0.5)) if is_few else 0
                yield _Sums(own.sum(), others.sum(), len(own) + len(others), rounding)


def _may_be_people(columns: Sequence[Cells], marked: Flags, rest: Flags) -> bool:
    """Words such as "both" are answers too, and a sum can match by chance. Real totals each sum
    several rows, and have no dates or words that those rows lack."""
    if 2 * marked.sum() > rest.sum():
        return True
    for column in columns:
        usual = column.values.are_blank | column.values.written_as(_MAYBE_TOTAL)
        no_number = np.isnan(column.numbers)
        worded, is_words = marked & no_number & ~column.where(usual), no_number[rest].all()
        if is_words and not np.isin(column.codes[worded], column.codes[rest]).all():
            return True
    return False


def _has_no_words(texts: pa.Array) -> bool:
    """Far quicker than a search, for a long column of numbers, times or codes such as P0001."""
    if pc.max(texts).as_py() < ":":  # It follows "9".
        return True
    codes = pc.and_not(pc.ascii_is_alnum(texts), pc.ascii_is_alpha(texts))
    return not pc.or_(codes, pc.equal(texts, "")).false_count


def _with_words_for_totals(columns: Sequence[Cells]) -> list[Cells]:
    """Those that may have one. Short columns are searched together, since compiling the pattern
    takes longer than searching one of them."""
    columns = [column for column in columns if column.values.is_text]
    short = [column.values.texts for column in columns if len(column.values) <= _MOST_STRATA]
    texts = pa.chunked_array(short, pa.string()).combine_chunks()
    if any(numerals.matching(texts, x).any() for x in (_MAYBE_TOTAL, _ENDS_IN_TOTAL)):
        return list(columns)
    return [column for column in columns if len(column.values) > _MOST_STRATA]


def _named_totals(columns: Sequence[Cells], keep: Flags) -> tuple[Flags, Flags]:
    marks = {}
    for column in _with_words_for_totals(columns):
        if len(column.values) > _MOST_COUNT_ROWS and _has_no_words(column.values.texts):
            continue
        named = column.values.written_as(_MAYBE_TOTAL)
        if len(column.values) <= _MOST_COUNT_ROWS:
            named = named | column.values.written_as(_ENDS_IN_TOTAL)
        if named.any():
            marks[column] = named
    sure, unsure = np.zeros_like(keep), np.zeros_like(keep)
    if not marks:
        return sure, unsure
    unmarked = keep.copy()
    for column, named in marks.items():
        unmarked &= ~column.where(named)
    for column, named in marks.items():
        any_word = column.where(named) & keep
        plain = column.where(column.values.written_as(_PLAIN_TOTAL)) & keep
        for marked in (any_word, plain):
            if keep.sum() > _MOST_COUNT_ROWS and marked.sum() > _MOST_COUNT_ROWS:
                continue
            others = [other for other in columns if other is not column]
            rests = [unmarked] + [keep & ~marked] * bool((keep & ~marked & ~unmarked).any())
            if any(sums.is_total for rest in rests for sums in _sums(others, marked, rest)):
                if (marked & ~plain).any() and _may_be_people(others, marked, unmarked):
                    unsure |= marked
                else:
                    sure |= marked
                break
            # Small counts may have been hidden, or a stratum left out.
            is_few = plain.sum() <= keep.sum() / 3 and keep.sum() <= _MOST_COUNT_ROWS
            rough = (sums.marked / sums.rest for sums in _sums(others, marked, unmarked, by=1.3))
            if marked is plain and is_few and any(0.9 < ratio < 1.25 for ratio in rough):
                unsure |= marked
        rows, last = np.flatnonzero(plain), np.flatnonzero(keep)[-1]
        if len(rows) == 1 and keep.sum() > 1:
            leads = not any(other.at(rows[0]) for other in columns[: columns.index(column)])
            among_numbers = not np.isnan(column.numbers[keep & ~plain]).any()
            if among_numbers or (leads and rows[0] == last):
                sure |= plain
            elif leads:
                unsure |= plain
    return sure, unsure


def _lone_sums(columns: Sequence[Cells], keep: Flags) -> tuple[list[int], list[int]]:
    """Rows with no word for a total, whose every cell is a sum, a blank or a text of its own."""
    rows = np.flatnonzero(keep)
    for column in sorted(columns, key=lambda column: len(column.values)):
        if len(rows) and len(column.values) > 1:
            rare = (column.counts <= 2) | column.values.are_blank
            rows = rows[rare[column.codes[rows]]] if rare.any() else rows[:0]
    if len(rows) > _MOST_CANDIDATES:
        rows = rows[[0, -1]]
    if not len(rows):
        return [], []
    sums, blanks = np.zeros(len(rows), int), np.zeros(len(rows), int)
    for column in columns:
        every_number = column.numbers
        numbers = np.nan_to_num(every_number[keep])
        if numbers.min() >= 0 and np.count_nonzero(numbers) > 3:
            own = every_number[rows]
            sums += _are_sums(own, numbers.sum() - own, len(numbers), _rounding(numbers))
        empty = column.blanks & keep
        blanks += empty[rows] & (empty.sum() == 1)
    sure = (sums > 0) & (blanks > 0) & (sums + blanks > 2)
    return rows[sure].tolist(), rows[(sums > 0) & (sums + blanks > 1) & ~sure].tolist()


def _summed_stratum(columns: Sequence[Cells], keep: Flags) -> Flags:
    """The rows of a stratum of any name, if each is the sum of the like rows of the others."""
    found = np.zeros_like(keep)
    if keep.sum() > _MOST_COUNT_ROWS or len(columns) > 12:
        return found
    counts = {}
    for column in columns:
        numbers = column.numbers
        if (numbers[keep] > 2).any() and not (numbers[keep] < 0).any():
            counts[column] = np.nan_to_num(numbers) * keep
    roundings = {column: _rounding(numbers) for column, numbers in counts.items()}
    for stratum in (column for column in columns if 3 <= len(column.values) <= _MOST_STRATA):
        # By column, the one level that holds half of its sum.
        halves = {}
        for column, numbers in counts.items():
            by_level = np.bincount(stratum.codes, numbers)
            is_half = _are_sums(by_level, numbers.sum() - by_level, len(keep), roundings[column])
            if column is not stratum and is_half.sum() == 1:
                halves[column] = is_half.argmax()
        keys = [c.codes for c in columns if c is not stratum and c not in halves]
        if halves and keys:
            summed, level = next(iter(halves.items()))
            own = (stratum.codes == level) & keep
            like = np.unique(np.stack(keys, 1), axis=0, return_inverse=True)[1].ravel()
            totals, sums, terms = (
                np.bincount(like, x) for x in (own * counts[summed], ~own * counts[summed], keep)
            )
            is_block = 1 < own.sum() == len(set(like[own])) < (keep & ~own).sum()
            if is_block and _are_sums(totals, sums, terms, roundings[summed]).all():
                found |= own
    return found


def totals(columns: Sequence[Cells], keep: Flags) -> tuple[Flags, Flags]:
    """The rows that are totals, and those that may be."""
    if not keep.any():
        return keep.copy(), keep.copy()
    with np.errstate(over="ignore", invalid="ignore"):
        sure, unsure = _named_totals(columns, keep)
        if (keep & ~sure).any():
            certain, likely = _lone_sums(columns, keep & ~sure)
            sure[certain], unsure[likely] = True, True
            unsure |= _summed_stratum(columns, keep & ~sure)
    return sure, unsure & ~sure
