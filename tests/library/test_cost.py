"""Memory does not grow with a spec's analyses, and limits come before the work."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import velab
from tests.support.follow_up import person_time
from tests.support.line_list import rows
from velab.datasets import dates, numerals
from velab.datasets.options import ReadOptions
from velab.datasets.read.formats import read_frame
from velab.errors import InputError
from velab.job import Context
from velab.kinds.registry import make_job, parse_spec
from velab.limits import Limits
from velab.study import studies

SPEC = {"kind": "estimate", "design": "tnd", "outcome": "y", "vaccination": "v"}
RNG = np.random.default_rng(1)
SIZES = {"y": 2, "v": 2, "x": 100, "site": 20_000}
FRAME = pd.DataFrame({name: RNG.integers(0, size, 300_000) for name, size in SIZES.items()})


def analyses(number, **more):
    return [
        {"name": str(i), "include": [{"column": "x", "min": i / 10}]}
        | {"adjust": [{"column": "x", "cuts": [20 + i]}], **more}
        for i in range(number)
    ]


def check(fields, limits=None, checkpoint=lambda: None):
    data = read_frame(FRAME, ReadOptions(), Limits(), "data")
    context = Context(limits or Limits(), lambda *_: data, checkpoint=checkpoint)
    return lambda: make_job(parse_spec(SPEC | {"data": "frame"} | fields), context)


def peak(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def refusal(action, words):
    def refused():
        with pytest.raises(InputError, match=words):
            action()

    return refused


def test_the_memory_of_a_check_does_not_grow_with_its_analyses_even_if_they_are_at_fault():
    three = peak(check({"analyses": analyses(3)}))
    assert peak(check({"analyses": analyses(30)})) < 1.1 * three
    assert peak(refusal(check({"analyses": analyses(30, cluster="nowhere")}), "nowhere")) < three


def test_too_many_fits_are_refused_at_the_first_analysis_that_passes_the_limit():
    three = peak(check({"analyses": analyses(3)}))
    too_many = check({"analyses": analyses(500, by=["site", "x"])})
    assert peak(refusal(too_many, "fits or more is above.*VELAB_MAX_FITS")) < 4 * three


def test_variables_that_would_outgrow_the_limit_are_refused_before_they_are_made():
    described = [{"column": "x", "cuts": [i]} for i in range(100)]
    too_many = check({"describe": described}, Limits(max_cells=10**7))
    assert peak(refusal(too_many, "VELAB_MAX_CELLS")) < 10**6


def test_spells_are_counted_before_they_are_made():
    people = [{"id": i, "dose_1": 0, "ill": 300 if i % 9 else None} for i in range(2000)]
    split = {"column": "days_since_dose", "cuts": list(range(20, 220))}
    spec = person_time(people, 365).spec | {"vaccination": {"date": "dose_1", "split": split}}
    for limit in ("max_cells", "max_follow_up_cells"):
        too_many = partial(velab.run, spec, limits={limit: 500_000})
        # The 400,000 spells alone would take more.
        assert peak(refusal(too_many, f"follow_up: .*{limit.upper()}")) < 4 * 10**6


def test_a_check_stops_at_a_checkpoint():
    passed = iter(range(50))
    with pytest.raises(StopIteration):
        check({"analyses": analyses(500)}, checkpoint=passed.__next__)()


@pytest.mark.parametrize("workers", [1, 2])
def test_an_analysis_that_is_read_again_gives_the_same_tables(monkeypatch, workers):
    spec = SPEC | {
        "data": FRAME[:60_000],
        "analyses": analyses(4, subgroups=[{"column": "x", "cuts": [50]}]),
    }
    kept = velab.run(spec)
    monkeypatch.setattr(studies, "MOST_KEPT_CELLS", 0)
    again = velab.run(spec, workers=workers)
    assert (dict(again), again.warnings) == (dict(kept), kept.warnings)


def test_the_library_reads_the_limits_from_the_environment_and_from_its_argument(
    monkeypatch, tmp_path
):
    pd.DataFrame(rows()).to_csv(path := tmp_path / "data.csv")
    for data in rows(), path:
        with pytest.raises(InputError, match="VELAB_MAX_CELLS"):
            velab.run(SPEC | {"data": data}, limits={"max_cells": 100}, progress=True)
    monkeypatch.setenv("VELAB_MAX_CELLS", "100")
    with pytest.raises(InputError, match="limit of 100 cells"):
        velab.run(SPEC | {"data": data})
    assert velab.run(SPEC | {"data": data}, limits={"max_cells": 1e6})["results"].num_rows == 1


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"max_cell": 5}, 'Did you mean "max_cells"'),
        ({"max_fits": 0.5}, "whole number"),
        (5, "dict"),
    ],
)
def test_a_bad_limit_is_named(limits, words):
    with pytest.raises(InputError, match=words):
        velab.run(SPEC | {"data": rows()}, limits=limits)


def test_a_few_texts_are_read_as_many_are():
    texts = ["", "1", "1\n", "\u22121,5", "1 234,5", "7%", "1e5", "\u0663", "x", "25/01/24", ".5"]
    texts += ["3 PM", "2024-W05", "20240131", "25.01.2024 14.30", "2024-01-25T22:00Z", "010224"]
    few, many = pa.array(texts), pa.array(texts * 20)
    for reading in (
        lambda x: numerals.parse(x, ","),
        lambda x: numerals.parse(x, "."),
        lambda x: dates.parse(x, "dmy", timezone="UTC", months=True, latest_year=2068),
        lambda x: numerals.matching(x, dates.WEEK),
    ):
        np.testing.assert_array_equal(reading(few), reading(many)[: len(few)])
    assert numerals.marks_shown(few) == numerals.marks_shown(many)
