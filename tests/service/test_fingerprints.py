"""A retry finds its run, even if velab was upgraded meanwhile."""

import json
import uuid
from pathlib import Path

import pytest

from velab.kinds.registry import parse_spec
from velab.specs.base import Section, Spec
from velab.specs.documents import plain
from velab_service.runs.fingerprints import fingerprints

# Specs, each with the fingerprint that velab 0.1.0 stored for it.
RELEASED = json.loads(Path(__file__).with_name("fingerprints_0.1.0.json").read_text())


@pytest.mark.parametrize(("stored", "document"), RELEASED, ids=range(len(RELEASED)))
def test_a_fingerprint_of_the_first_release_is_recognised(stored, document):
    assert stored in fingerprints(parse_spec(plain(document)))


def test_a_new_field_changes_a_fingerprint_only_if_it_is_used():
    class Part(Section, frozen=True):
        column: str

    class NewPart(Part, frozen=True):
        controls: list[str] = []

    class Old(Spec, frozen=True, kw_only=True, tag="study"):
        outcome: Part

    class New(Spec, frozen=True, kw_only=True, tag="study"):
        cluster: str | None = None
        outcome: NewPart

    stored = next(fingerprints(Old(outcome=Part("flu"))))
    assert stored in fingerprints(New(outcome=NewPart("flu")))
    assert stored not in fingerprints(New(outcome=NewPart("flu"), cluster="site"))
    assert stored not in fingerprints(New(outcome=NewPart("flu", ["covid"])))


def test_a_key_of_the_first_release_gives_its_run_and_refuses_another_spec(embedded):
    stored, spec = next(entry for entry in RELEASED if "grid" in entry[1])
    headers = {"Idempotency-Key": uuid.uuid4().hex}
    run = embedded.http.post("/v1/runs?wait=60", json=spec, headers=headers).json()
    embedded.sql(
        "UPDATE runs SET fingerprint = :stored WHERE id = :id", stored=stored, id=run["id"]
    )
    assert embedded.http.post("/v1/runs", json=spec, headers=headers).json()["id"] == run["id"]
    other = spec | {"keep": "summary"}
    assert embedded.http.post("/v1/runs", json=other, headers=headers).status_code == 422
