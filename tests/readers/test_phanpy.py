"""The extension on a page with the structure of Phanpy, on an origin of its own."""

import contextlib
import json
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, until, wheel
from tests.support.machine import account
from tests.support.mastodon import Mastodon, post
from tests.support.web import HTML, Response
from tests.support.web_app import APP, arrived

# Every last character that a ULID can have, as the script makes up the ID just before one.
IDS = [f"01JD{number:021}{'0123456789ABCDEFGHJKMNPQRSTVWXYZ'[number % 32]}" for number in range(100)]


@pytest.fixture
def phanpy(machine, server, serve):
    server.flavour, server.limit, host = "gotosocial", 10**6, serve(Mastodon())
    for feed in ("home", "list:42"):
        server.feeds[feed] = {
            one: post(one, reblog=None if at % 7 else post(5)) for at, one in enumerate(IDS)
        }
    server.put("home", IDS[39])
    users = [{"instanceURL": server.url[7:], "info": {"id": f"id-of-{one}"}} for one in ("first", "second")]

    def answer(request):
        if request.path.startswith("/feed/"):
            return server._page(request.path[6:].replace("l/", "list:"), request.query)
        if request.path == "/phanpy.js":
            return Response(200, (APP / "phanpy.js").read_bytes(), {"content-type": "text/javascript"})
        script = '<script src="/phanpy.js"></script>' * (request.path == "/")
        return Response(200, f"<!doctype html><body style='margin: 0'>{script}".encode(), HTML)

    host.intercept = answer
    machine.configure(account(server)).start()
    with contextlib.ExitStack() as stack:

        def start(*options, path="/", user="id-of-first"):
            machine.run("browser", "--phanpy", host.url).check_returncode()
            extension = json.loads(machine.run("browser", *options, "--json").stdout)["extension"]
            page = stack.enter_context(chromium(machine, extension)).new_page()
            page.goto(f"{host.url}/empty")
            stored = {"accounts": json.dumps(users), "currentAccount": user}
            page.evaluate("(stored) => void Object.assign(localStorage, stored)", stored)
            page.goto(host.url + path)
            page.wait_for_selector("a.timeline-item", state="attached")
            page.mouse.move(300, 400)
            return page

        yield start


def reached(machine, name="home"):
    return IDS.index(machine.position(name)[0])


def read_on(page, check):
    until(page, lambda: wheel(page, -100, 100) or page.wait_for_timeout(60) or check(), 90)


def test_reading_up_through_the_carousels_leaves_nothing_behind(machine, phanpy):
    page = arrived(phanpy())
    assert 39 <= reached(machine) < 42  # a boost that is further up, in its carousel
    read_on(page, lambda: reached(machine) == 99)
    assert machine.client.stretches("home") == {"ahead": [], "skipped": []}


def test_a_list_has_the_marker_that_other_readers_use(machine, phanpy):
    machine.client.set("list:42", IDS[79])
    read_on(arrived(phanpy(path="/#/l/42")), lambda: reached(machine, "list:42") == 99)
    assert reached(machine) == 39


@pytest.mark.parametrize("why", ["another's account", "switched accounts", "taken away"])
def test_it_does_nothing(machine, phanpy, why):
    options = ["--no-phanpy"] * (why == "taken away")
    page = phanpy(*options, user="id-of-second" if why == "another's account" else "id-of-first")
    if why == "switched accounts":
        arrived(page).evaluate("localStorage.currentAccount = 'id-of-second'")
    before = machine.position(), machine.client.stretches("home")
    for _ in range(5):
        wheel(page, -300 if why == "switched accounts" else 300)
        page.wait_for_timeout(400)
    assert (machine.position(), machine.client.stretches("home")) == before
    expect(page.locator(".markerd-note, .markerd-line")).to_have_count(0)


def test_a_view_that_it_does_not_understand_gets_one_note(phanpy):
    page = arrived(phanpy())
    page.evaluate("document.querySelector('ul').className = 'redesigned'; document.body.append('')")
    expect(page.locator(".markerd-note")).to_contain_text(["does not recognise"])


def test_the_origin_is_phanpys_own_unless_given_and_is_remembered(machine, server):
    machine.configure(account(server))

    def runs_there(*options):
        made = json.loads(machine.run("browser", *options, "--json").stdout)
        files = (Path(made["extension"], "manifest.json"), Path(made["userscript"]))
        return ["https://phanpy.social/*" in file.read_text() for file in files]

    assert [runs_there(*options) for options in ([], ["--phanpy"], [], ["--no-phanpy"])] == [
        [runs] * 2 for runs in (False, True, True, False)
    ]
