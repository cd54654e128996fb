"""The manual is held to the product."""

import json
import re
import subprocess
import sys
from urllib.parse import urlencode

import jsonschema
import pytest
import yaml

from markerd import cli, client
from markerd.api.app import ROUTES
from markerd.settings import schema
from tests.support.machine import ROOT, account, eventually, needs

SPEC = yaml.safe_load((ROOT / "docs/openapi.yaml").read_text())
OPERATIONS = {
    (method.upper(), path)
    for path, item in SPEC["paths"].items()
    for method in item
    if method != "parameters"
}


def block(page, containing):
    return next(
        code
        for code in re.findall(r"```\w+\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
        if containing in code
    )


def test_the_readmes_curl_lines_work_as_printed(machine):
    needs("curl")
    script = block("README.md", "curl").replace(":7583", f":{machine.port}")  # tests may run side by side
    result = subprocess.run(
        ["sh", "-ec", script], env=machine.start().env, capture_output=True, text=True, check=True
    )
    assert re.findall(r'"last_read_id": "(\d+)"', result.stdout) == ["701", "702", "702"]


def test_the_python_example_runs(machine):
    command = [sys.executable, "-c", block("docs/api.md", "markerd.client")]
    assert subprocess.run(command, env=machine.start().env, capture_output=True, text=True).stdout == "700\n"


def test_openapi_has_exactly_the_real_routes():
    assert {(method, path) for path, methods in ROUTES.items() for method in methods} == OPERATIONS


def conforms(body, response):
    if "$ref" in response:
        response = SPEC["components"]["responses"][response["$ref"].rpartition("/")[2]]
    schema = response["content"]["application/json"]["schema"] | {"components": SPEC["components"]}
    return jsonschema.Draft202012Validator(schema).is_valid(body)


def test_real_answers_match_openapi(machine, server):
    server.publish(range(995, 1010))
    server.put("home", "1000")
    token = (
        machine.configure(
            account(server, read_ahead=5, bookmarks=True, timelines=["list:1", "tag:1", "public"])
        )
        .start()
        .client.token()
    )
    eventually(lambda: machine.client.resume()["unread"])
    for method, path in sorted(OPERATIONS - {("GET", "/v1/events")}):
        operation = SPEC["paths"][path][method.lower()]
        query = {one["name"]: one["example"] for one in operation.get("parameters", ()) if "example" in one}
        body = operation.get("requestBody", {}).get("content", {}).get("application/json", {}).get("example")
        for bearer, expected in (
            (token, 403 if path in ("/v1/token", "/v1/reload", "/v1/page/link") else 200),
            ("wrong", 401),
        ):
            status, answer = machine.tcp(
                method, f"{re.sub('{.*}', '1', path)}?{urlencode(query, doseq=True)}", bearer, body
            )
            described = operation["responses"].get(str(status), operation["responses"]["default"])
            assert status == expected and conforms(answer, described), (path, answer)
            assert not conforms(json.dumps(answer), described)


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        ("Marker", client.Marker),
        ("Entry", client.Entry),
        ("Place", client.Place),
        ("BacklogEntry", client.BacklogEntry),
        ("Unread", client.Unread),
        ("Status", client.Status),
        ("Account", client.AccountStatus),
    ],
)
def test_the_clients_types_match_openapi(name, typed):
    assert set(SPEC["components"]["schemas"][name]["required"]) == typed.__required_keys__


def test_every_command_and_setting_is_in_the_manual():
    commands, settings = ((ROOT / f"docs/{page}.md").read_text() for page in ("commands", "settings"))
    assert [name for name in cli.root.list_commands(None) if f"`markerd {name}" not in commands] == []
    keys = {
        *schema.Settings.model_fields,
        *schema.SyncSettings.model_fields,
        *schema.AccountSettings.model_fields,
    }
    assert [key for key in keys - {"sync", "accounts"} if f"{key}` |" not in settings] == []


def test_links_between_pages_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [
        page.parent / target
        for page in pages
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    ]
    assert links and [link for link in links if not link.exists()] == []
