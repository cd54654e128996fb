import asyncio
import json
import os
import signal
import subprocess
import sys

import aiohttp
import pytest
from aiohttp import web

from tests.support.machine import ROOT, account, eventually, needs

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


@pytest.fixture
def chromium(machine):
    """The port on which a headless Chromium takes commands."""
    flags = "--headless --disable-gpu --disable-quic --no-first-run"
    flags += " --disable-background-networking --disable-sync"
    command = [needs("chromium"), *flags.split(), "--disable-component-update", "--remote-debugging-port=0"]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--password-store=basic"]
    command += [
        f"--user-data-dir={machine.home}/profile",
        *["--no-sandbox"] * (os.geteuid() == 0),
        "about:blank",
    ]
    with subprocess.Popen(
        command, env=machine.env, stderr=subprocess.DEVNULL, start_new_session=True
    ) as browser:
        try:
            announced = machine.home / "profile/DevToolsActivePort"
            yield eventually(lambda: announced.exists() and announced.read_text(), 60).split()[0]
        finally:
            os.killpg(browser.pid, signal.SIGKILL)


@pytest.mark.parametrize("allowed", [True, False])
async def test_the_web_page_reports_its_top_post_from_an_allowed_origin(
    machine, server, chromium, aiohttp_server, allowed
):
    app = web.Application()
    app.router.add_static("/", EXAMPLES / "web")
    origin = f"http://127.0.0.1:{(await aiohttp_server(app)).port}"
    stock(machine, server, f'allowed_origins = ["{origin}"]' * allowed)
    url = f"{origin}/index.html#port={machine.port}&token={machine.client.token()}"

    async with aiohttp.ClientSession() as session, asyncio.timeout(60):
        tab = await (await session.put(f"http://127.0.0.1:{chromium}/json/new")).json()
        control = await session.ws_connect(tab["webSocketDebuggerUrl"])

        async def until(script):
            while True:
                await control.send_json(
                    {"id": 1, "method": "Runtime.evaluate", "params": {"expression": script}}
                )
                if (await control.receive_json()).get("result", {}).get("result", {}).get("value"):
                    return
                await asyncio.sleep(0.05)

        await until(f"location = '{url}'")
        said = "document.querySelector('output').textContent"
        if not allowed:
            await until(f"{said}.includes('allowed_origins')")
            assert machine.position() == ("1000", "1000", 0)
            return
        await until(f"{said}.includes('at 1000 0%')")
        await until(
            "{const a = document.querySelector('[data-id=\"1007\"]');"
            "scrollTo(0, a.offsetTop + a.offsetHeight / 2); 1}"
        )
        await until(f"{said}.includes('at 1007')")
    assert machine.position() == ("1007", "1007", pytest.approx(50, abs=2))
