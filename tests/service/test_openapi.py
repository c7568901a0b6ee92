import json
import re

import velab
from velab.kinds import JOBS


def test_the_document_keeps_discriminators_limits_and_examples(embedded):
    document = embedded.http.get("/openapi.json").json()
    schemas = document["components"]["schemas"]
    body = document["paths"]["/v1/runs"]["post"]["requestBody"]["content"]["application/json"]
    assert body["schema"]["discriminator"]["propertyName"] == "kind"
    assert set(body["schema"]["discriminator"]["mapping"]) == set(JOBS)
    assert set(re.findall(r'#/components/schemas/([^"]+)', json.dumps(document))) <= set(schemas)
    assert schemas["SweepSpec"]["additionalProperties"] is False
    assert schemas["tnd_parameters"]["properties"]["ve"]["maximum"] == 1
    for example in body["examples"].values():
        assert velab.run(example["value"])["results"].num_rows


def test_models_and_health_are_served(service):
    models = {model["name"]: model for model in service.client.models()}
    assert set(models) == {"endpoint", "endpoint_inverse", "case_definition", "tnd"}
    assert {p["name"]: p["default"] for p in models["tnd"]["parameters"]}["flu_risk"] == 0.027
    assert service.http.get("/healthz").json()["status"] == "ok"
    assert service.http.get("/readyz").json() == {"status": "ok"}
    assert service.http.head("/healthz").status_code == 200
