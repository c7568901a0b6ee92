"""Bad requests get a problem document that says what to change."""

import pytest

from tests.support.specs import TABLE_3

TND = {"kind": "sweep", "model": "tnd"}
HUGE = {"start": 0.1, "stop": 0.9, "num": 10**6}


def problem(response, status):
    assert response.status_code == status, response.text
    assert response.headers["Content-Type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()["detail"]


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (TND | {"parameters": {"ve": 70}}, ["parameters.ve", "70", "0.7"]),
        (TND | {"grid": {"rr_flue": [1]}}, ["rr_flue", 'Did you mean "rr_flu"']),
        (TND | {"grid": {"ve": []}}, ["grid.ve", "empty"]),
        (TND | {"grid": {"ve": [0.1]}, "parameters": {"ve": 0.2}}, ["ve", "fixed"]),
        (TND | {"grid": {"ve": [0.1, "nan"]}}, ["grid.ve[1]", '"nan"', "number"]),
        (TND | {"grid": dict.fromkeys(["ve", "rr_flu", "rr_care"], HUGE)}, ["VELAB_MAX_SCENARIOS"]),
        (TND | {"gird": {}}, ['Did you mean "grid"']),
        (TND | {"grid": {"ve": {"start": 0, "stop": 1}}}, ["grid.ve.num", "missing"]),
        (TND | {"keep": "sumary"}, ['Did you mean "summary"']),
        (TND | {"labels": {"year": 2024}}, ["labels.year", "text"]),
        (TND | {"labels": {"a": "\x00"}}, ["labels.a", "not text"]),
        ({"kind": "swep"}, ['Did you mean "sweep"']),
        ({}, ["kind", "missing"]),
        ([], ["object"]),
    ],
)
def test_a_bad_spec_is_refused_with_what_to_change(embedded, spec, words):
    detail = problem(embedded.http.post("/v1/runs", json=spec), 422)
    assert all(word in detail for word in words), detail


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "not valid JSON"),
        (b"\xff\xfe\xfd", "not valid JSON"),
        (b'{"kind": "sweep", "model": "tnd", "parameters": {"ve": NaN}}', "not a finite number"),
        (b'{"kind": "sweep", "model": "tnd", "parameters": {"ve": 1e999}}', "not a finite number"),
        (b'{"grid": {"ve": [0.1], "ve": [0.2]}}', '"ve" is given twice'),
        (b'{"labels": {"a": "\\ud800"}}', "not text"),
        (b'{"a":' + b"[" * 30 + b"]" * 30 + b"}", "VELAB_MAX_NESTING"),
        (b"[" * 100_000, "VELAB_MAX_NESTING"),
    ],
    ids=range(8),
)
def test_a_bad_body_is_refused(embedded, body, words):
    assert words in problem(embedded.http.post("/v1/runs", content=body), 422)


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/v1/runs/nothing", 404, "no run"),
        ("/v1/runs/%00", 404, "no "),
        ("/v1/nothing", 404, "no such route"),
        ("/v1/runs?status=done", 422, "succeeded"),
        ("/v1/runs?kind=swep", 422, '"sweep"'),
        ("/v1/runs?limit=0", 422, "below 1"),
        ("/v1/runs?label=%00", 422, "not text"),
        ("/v1/runs/{id}?wait=nan", 422, "wait"),
        ("/v1/runs/{id}?wait=-1", 422, "wait"),
        ("/v1/runs/{id}/tables/result", 404, 'Did you mean "results"'),
        ("/v1/runs/{id}/tables/results?fromat=csv", 422, 'Did you mean "format"'),
        ("/v1/runs/{id}/tables/results?format=csv&offset=5", 422, "whole table"),
        ("/v1/runs/{id}/cancel", 405, "method"),
    ],
)
def test_a_bad_url_is_refused(service, path, status, words):
    run = service.submit(TABLE_3)
    assert words in problem(service.http.get(path.format(id=run["id"])), status)
