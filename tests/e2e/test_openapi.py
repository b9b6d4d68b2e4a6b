import re
from pathlib import Path

from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from gateway.server.http.routes import is_console_path
from gateway.server.private_app import build_api
from tests.support.alerts import cap
from tests.support.gateway import partner
from tests.support.users import make_user


async def test_the_document_is_valid_and_has_exactly_the_routes_that_are_served(start_gateway):
    gateway = await start_gateway()
    document = (await gateway.request("GET", "/api/v1/openapi.json")).json
    validate(document)
    assert document["openapi"].startswith("3.1")
    operations = {
        (method.upper(), path): operation
        for path, methods in document["paths"].items()
        for method, operation in methods.items()
    }
    assert operations.keys() == {
        (route.method, route.resource.canonical)
        for route in build_api(gateway.service).router.routes()
        if route.method != "HEAD" and not is_console_path(route.resource.canonical)
    }
    manual = (Path(__file__).parents[2] / "docs/api.md").read_text(encoding="utf-8")
    for (method, path), operation in operations.items():
        assert operation["summary"], path
        assert any(status.startswith("2") for status in operation["responses"]), path
        assert f"`{method} {path}`" in manual


async def test_real_answers_fit_the_document(start_gateway, http_partner):
    gateway = await start_gateway(partner("carrier", "cbc-cap", await http_partner()))
    admin, alert = await make_user(gateway, "admin"), cap()
    document = (await admin.get("/api/v1/openapi.json")).json

    def check(method, path, answer):
        described = document["paths"][path][method]["responses"][str(answer.status)]
        content = described["content"][answer.headers["Content-Type"].partition(";")[0]]
        if "schema" in content:
            Draft202012Validator(document | content["schema"]).validate(answer.json)

    for body in (alert, alert, alert.replace(b"Severe", b"Minor"), b"<alert", b"<a/>"):
        check("post", "/api/v1/alerts", await gateway.post(body))
    await gateway.settled()
    [delivery] = await gateway.deliveries()
    [stored] = (await gateway.alerts()).values()
    for path, methods in document["paths"].items():
        if "get" in methods:
            filled = re.sub(r"{\w+}", str(delivery.id), path.replace("{key}", stored.key))
            check("get", path, await admin.get(filled))
            check("get", path, await admin.get(filled, unheard_of=1))
            check("get", path, await gateway.request("GET", filled))
