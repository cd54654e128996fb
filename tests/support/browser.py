"""A real, headless Chromium that can reach nothing but loopback."""

import contextlib

from playwright.sync_api import expect, sync_playwright

from tests.support.machine import eventually, needs

PATIENCE_MS = 20_000  # it only bounds a failure
expect.set_options(timeout=PATIENCE_MS)

FLAGS = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


@contextlib.contextmanager
def chromium(machine, extension=None, **options):
    """Its profile is the machine's, and so outlives it."""
    program = needs("chromium")
    loaded = [
        f"--{flag}={extension}" for flag in ("disable-extensions-except", "load-extension") if extension
    ]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch_persistent_context(
            machine.home / "profile",
            executable_path=program,
            args=FLAGS + loaded,
            env=machine.env,
            **{"viewport": {"width": 1000, "height": 800}} | options,
        )
        errors = []
        browser.on("weberror", lambda problem: errors.append(problem.error))
        browser.set_default_timeout(PATIENCE_MS)
        try:
            yield browser
        finally:
            browser.close()
        assert errors == [], errors


def drawn(page, at_least_ms=0):
    """Wait until the page has been drawn as it is now, and has had the events that go with that."""
    script = """(ms) => Promise.all([
        new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))),
        new Promise((done) => setTimeout(done, ms)),
    ])"""
    page.evaluate(script, at_least_ms)


def wheel(page, pixels, step=150):
    """Scroll as a person reading fast does; upwards when negative.

    Each turn is drawn before the next. On a busy machine several would otherwise add up to a jump.
    """
    for _ in range(abs(pixels) // step):
        page.mouse.wheel(0, step if pixels > 0 else -step)
        drawn(page, 40)


def swipe_down(page):
    """Drag a finger 240 pixels, and rest it before lifting, so that the page does not fly on."""
    screen = page.context.new_cdp_session(page)
    screen.send("Emulation.setTouchEmulationEnabled", {"enabled": True})
    for kind, y in [("Start", 200), *(("Move", y) for y in range(220, 460, 20)), ("End", None)]:
        points = [{"x": page.viewport_size["width"] // 2, "y": y}] if y else []
        page.wait_for_timeout(30 if y else 150)
        screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    screen.detach()


def until(page, check, seconds=20):
    """As `eventually`, while the browser's events go on being served."""
    return eventually(lambda: page.wait_for_timeout(20) or check(), seconds)
