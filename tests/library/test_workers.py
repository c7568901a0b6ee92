"""`velab.run` on several workers, and its progress."""

import threading
import warnings
from pathlib import Path

import pyarrow as pa
import pytest
from pyarrow.csv import read_csv

import velab
from velab.specs.documents import load
from velab.threads import ahead, cached_property

EXAMPLES = Path(__file__).parents[2] / "examples"
SEASON = load(EXAMPLES / "season.toml")
UNIFORM = {"distribution": "uniform", "low": 0.1, "high": 0.6}
SAMPLE = {"n": 2**15, "indices": True, "distributions": {"ve": UNIFORM, "attack_rate": UNIFORM}}
AXIS = {"start": 0.5, "stop": 1, "num": 110}
SPECS = {
    "grid": {
        "kind": "sweep",
        "model": "tnd",
        "grid": dict.fromkeys(("ve", "rr_flu", "rr_care"), AXIS),
    },
    "indices": {
        "kind": "sweep",
        "model": "season",
        "sample": SAMPLE,
        "seed": 1,
        "outputs": ["ve_tnd"],
    },
    "simulation": {"kind": "simulation", "model": "tnd", "replicates": 2**20 + 1, "seed": 1},
    "estimate": SEASON
    | {"id": None, "data": pa.concat_tables([read_csv(EXAMPLES / SEASON["data"])] * 20)},
    "web cohort": EXAMPLES / "web_cohort_weekly.toml",
}


@pytest.mark.parametrize("spec", SPECS.values(), ids=SPECS)
def test_the_number_of_workers_changes_no_bit(spec):
    alone, steps = velab.run(spec), []
    filters = list(warnings.filters)
    together = velab.run(spec, workers=3, progress=lambda *step: steps.append(step))
    assert (dict(together), together.warnings) == (dict(alone), alone.warnings)
    assert len(steps) > 1 and steps == [(i + 1, len(steps)) for i in range(len(steps))]
    assert warnings.filters == filters


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2", True])
def test_workers_must_be_a_whole_number(workers):
    with pytest.raises(velab.InputError, match="workers"):
        velab.run(SPECS["grid"], workers=workers)


def test_a_progress_bar_draws_nothing_into_a_file(capsys):
    assert velab.run({"kind": "sweep", "model": "tnd"}, progress=True)["results"].num_rows == 1
    assert capsys.readouterr().out == ""


def test_two_objects_compute_a_cached_property_at_the_same_time():
    both = threading.Barrier(2, timeout=20)

    class Study:
        @cached_property
        def place(self):
            return both.wait()

    studies = [Study(), Study()]
    places = list(ahead(lambda study: study.place, studies, 2))
    assert sorted(places) == [0, 1] and [study.place for study in studies] == places
