import json
import subprocess
import sys

import pytest

from tests.support import browser
from tests.support.machine import ROOT, account, eventually, needs
from tests.support.web import Response, StandIn

EXAMPLES = ROOT / "examples"


def stock(machine, server, top=""):
    server.publish(range(991, 1031))
    server.put("home", "1000")
    machine.configure(account(server, read_ahead=20), top=top).start()
    eventually(lambda: machine.client.resume()["unread"] == 20)


@pytest.mark.parametrize(
    "command", [[EXAMPLES / "reader.sh"], [sys.executable, EXAMPLES / "reader.py"]], ids=["sh", "py"]
)
def test_a_reader_prints_five_posts_and_moves_the_marker(machine, server, command):
    needs("jq"), needs("curl")
    stock(machine, server)
    lines = subprocess.run(
        command, env=machine.env, capture_output=True, text=True, check=True
    ).stdout.splitlines()
    assert len(lines) == 5 and "1001" in lines[0]
    eventually(lambda: server.marker() == "1005")


def test_the_status_bar_shows_the_unread_count(machine, server):
    needs("jq")
    stock(machine, server)
    with subprocess.Popen(
        [EXAMPLES / "statusbar.sh"], env=machine.env, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as bar:
        first = json.loads(bar.stdout.readline())
        machine.stop()
    assert first == {"text": "20+ unread", "tooltip": "ok", "class": "ok"}


@pytest.mark.parametrize("allowed", [True, False])
def test_the_web_page_reports_its_top_post_from_an_allowed_origin(machine, server, serve, allowed):
    host = serve(StandIn())
    host.intercept = lambda request: (
        (
            (file := EXAMPLES / "web" / request.path[1:]).is_file()
            and Response(
                200,
                file.read_bytes(),
                {"content-type": "text/html" if file.suffix == ".html" else "text/javascript"},
            )
        )
        or Response(404, {})
    )
    stock(machine, server, f'allowed_origins = ["{host.url}"]' * allowed)
    with browser.chromium(machine) as opened:
        page = opened.new_page()
        page.goto(f"{host.url}/index.html#port={machine.port}&token={machine.client.token()}")
        if not allowed:
            page.wait_for_selector("output:has-text('allowed_origins')")
            assert machine.position() == ("1000", "1000", 0)
            return
        page.wait_for_selector("output:has-text('at 1000 0%')")
        page.eval_on_selector("[data-id='1007']", "(a) => scrollTo(0, a.offsetTop + a.offsetHeight / 2)")
        page.wait_for_selector("output:has-text('at 1007')")
    assert machine.position() == ("1007", "1007", pytest.approx(50, abs=2))


def test_the_page_demo_opens_on_its_sample_posts(machine):
    command = [sys.executable, "-m", "examples.page_demo"]
    with subprocess.Popen(command, env=machine.env, cwd=ROOT, stdout=subprocess.PIPE, text=True) as demo:
        try:
            with browser.chromium(machine) as opened:
                page = opened.new_page()
                page.goto(demo.stdout.readline().removeprefix("Open "))
                page.wait_for_selector("article[data-id='999'] img.preview[src]")
        finally:
            demo.terminate()
    assert demo.returncode == 0
