import json
import re

import velab
from velab.kinds.registry import JOBS
from velab.study.spec import EstimateSpec
from velab_service.api.app import API_ROUTES
from velab_service.api.openapi import openapi_document
from velab_service.api.pages.guided.declarations import declared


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
    assert set(models) >= {"endpoint", "endpoint_inverse", "case_definition", "tnd", "season"}
    assert {p["name"]: p["default"] for p in models["tnd"]["parameters"]}["flu_risk"] == 0.027
    assert service.http.get("/healthz").json()["status"] == "ok"
    assert service.http.get("/readyz").json() == {"status": "ok"}
    assert service.http.head("/healthz").status_code == 200


def _descriptions():
    document = openapi_document(API_ROUTES)
    for name, schema in document["components"]["schemas"].items():
        yield name, schema.get("description", "")
        for field, member in schema.get("properties", {}).items():
            yield f"{name}.{field}", member.get("description", "")
    for operations in document["paths"].values():
        for operation in operations.values():
            yield (name := operation["operationId"]), operation["summary"]
            for parameter in operation["parameters"]:
                yield f"{name}?{parameter['name']}", parameter["description"]
            for body in operation.get("requestBody", {}).get("content", {}).values():
                for field, member in body["schema"].get("properties", {}).items():
                    yield f"{name}.{field}", member.get("description", "")


def test_every_schema_field_and_parameter_is_described():
    sentences = re.compile(r"([A-Z0-9`]|[a-z]+_).* .*\.", re.DOTALL)
    assert [(name, text) for name, text in _descriptions() if not sentences.fullmatch(text)] == []


def test_descriptions_say_which_limits_and_which_coverage():
    bare = re.compile(r"(?<!confidence )\blimits?\b|(?<!vaccine )\bcoverage\b")
    prose = {name: " ".join(re.sub("`.*?`", "", x).lower().split()) for name, x in _descriptions()}
    assert {name: text for name, text in prose.items() if bare.search(text)} == {}


def test_help_and_the_web_form_have_the_words_of_the_document():
    fields = openapi_document(API_ROUTES)["components"]["schemas"]["EstimateSpec"]["properties"]
    shown = "".join(velab.Estimate.__doc__.split())
    for name in EstimateSpec.__struct_fields__:
        assert "".join(fields[name]["description"].split()) in shown
        assert declared(EstimateSpec, name).description == fields[name]["description"]
