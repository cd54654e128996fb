"""Logging in at odd domains and on odd servers."""

import json
import time
import urllib.request

import pytest

from markerd.settings import addresses
from tests.login.test_login import BROWSER, dialogue, issued, outcome_of_logout
from tests.support.machine import eventually
from tests.support.mastodon import Mastodon
from tests.support.oauth import OAuth
from tests.support.web import Response, StandIn, page


@pytest.fixture(autouse=True)
def browser(machine):
    machine.env["BROWSER"] = str(machine.write(machine.home / "browser", BROWSER, 0o755))


def published(url):
    xrd = f'<XRD><Link rel="lrdd" template="{url}/.well-known/webfinger?resource={{uri}}"/></XRD>'
    nodeinfo = {"rel": "http://nodeinfo.diaspora.software/ns/schema/2.0", "href": f"{url}/nodeinfo/2.0"}
    return {
        "webfinger": Response(200, {"links": [7, {"rel": "self", "href": f"{url}/actor"}]}),
        "host-meta": Response(200, xrd.encode(), {"content-type": "application/xrd+xml"}),
        "host-meta.json": Response(200, {"links": [{"rel": "lrdd", "template": f"{url}/x?q={{uri}}"}]}),
        "nodeinfo": Response(200, {"links": [nodeinfo]}),
        "oauth-authorization-server": Response(200, {"issuer": f"{url}/"}),
        "instance": Response(301, b"", {"location": f"{url}/api/v1/instance"}),
        "webfinger by redirect": Response(301, b"", {"location": f"{url}/.well-known/webfinger"}),
    }


@pytest.mark.parametrize("means", published(""))
@pytest.mark.parametrize("user", ["", "@first@"])
def test_the_server_is_found_from_its_handles_domain(machine, serve, tls, means, user):
    domain, home = serve(StandIn(), tls), serve(Mastodon(), tls)
    domain.intercept = lambda request: (
        published(home.url)[means] if request.path.endswith(means.split()[0]) else page(200)
    )
    given = user + domain.url.removeprefix("https://")
    result = machine.run("login", given, SSL_CERT_FILE=str(machine.home / "authority.pem"))
    assert (result.returncode, home.url in result.stderr, home.url in machine.config.read_text()) == (
        0,
        True,
        True,
    )


@pytest.mark.parametrize(
    ("typed", "host"),
    [
        ("faß.example", "xn--fa-hia.example"),
        ("Bücher.example", "xn--bcher-kva.example"),
        ("βόλος.example", "xn--nxasmm1c.example"),
        ("example.ΟΔΟΣ", "example.xn--pxavbq"),
        ("例え。テスト", "xn--r8jz45g.xn--zckzah"),
        ("☃.example:8443", "xn--n3h.example:8443"),
    ],
)
def test_international_domains_are_spelt_as_browsers_do(typed, host):
    assert addresses.server(typed) == f"https://{host}"


@pytest.mark.parametrize(
    ("how", "why"),
    [
        ("pixelfed", "Pixelfed has no narrow"),
        ("takahe", "Takahē"),
        ("register", "does not know the scopes"),
        ("authorize", "does not know the scopes"),
        ("too narrow", "refused the token (403)"),
    ],
)
def test_broad_scopes_are_asked_for_where_narrow_ones_fail(machine, server, how, why):
    server.flavour = how if how in ("pixelfed", "takahe") else "mastodon"
    server.oauth.unknown_scopes_fail_at, server.only_broad_scopes_suffice = how, True
    result = machine.run("login", server.url)
    assert (result.returncode, why in result.stderr, "read and write" in result.stderr) == (0, True, True)
    assert [scopes for _, scopes in issued(server).values()] == [{"read", "write"}]


@pytest.mark.parametrize("program", ["", "false"])
def test_with_no_browser_to_open_it_asks_for_the_code_at_once(machine, server, program):
    process, url = dialogue(machine, server.url, BROWSER=program)
    with urllib.request.urlopen(url) as shown:
        process.communicate(json.load(shown)["code"], timeout=20)
    assert process.returncode == 0


def test_after_a_reinstall_it_says_how_to_be_rid_of_the_dead_account(machine, server):
    machine.run("login", server.url)
    server.oauth = OAuth()
    server.oauth.browser_user = "reborn"
    assert "run markerd logout main" in (said := machine.run("login", server.url).stderr)
    assert "still the default" in said
    assert outcome_of_logout(machine, "main") == (0, "")
    assert machine.start().status()["name"].startswith("reborn@")


def test_a_token_that_expires_is_announced_warned_of_and_explained(machine, server):
    server.oauth.expires_in = 3 * 86400
    day = time.strftime("%Y-%m", time.localtime(time.time() + 3 * 86400))
    assert f"expires on {day}" in machine.run("login", server.url).stdout
    remedy = f"run markerd login {server.url} --account main"
    assert remedy in machine.start().client.status()["warnings"][0]
    server.oauth.tokens.clear()
    assert "expired" in (detail := machine.client.sync()["accounts"][0]["detail"]) and remedy in detail
    server.oauth.expires_in = 30 * 86400
    machine.run("login", server.url)
    eventually(lambda: (machine.status()["state"], machine.client.status()["warnings"]) == ("ok", []))
