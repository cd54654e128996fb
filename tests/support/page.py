"""The reading page as a test drives it."""

from tests.support.browser import until, wheel

ON_SCREEN = """() => {
    const line = parseFloat(getComputedStyle(document.documentElement).scrollPaddingTop);
    const posts = [...document.querySelectorAll("article")];
    const post = posts.find((one) => one.getBoundingClientRect().bottom > line + 1) ?? posts.at(-1);
    return [Number(post.dataset.id), post.getBoundingClientRect().top];
}"""
HIDE = [{"filter": {"title": "x", "context": ["home"], "filter_action": "hide"}}]


def opened(browser, machine, name="home", wait_for="#tools:not([hidden])"):
    page = browser.new_page()
    page.goto(machine.run("open", name, "--print").stdout)
    page.wait_for_selector(wait_for)
    page.mouse.move(500, 400)
    return page


def read_to(page, number):
    """On a busy machine turns of the wheel would pile up, so each waits for the last."""
    while (before := page.evaluate(ON_SCREEN))[0] < number:
        wheel(page, 300, 300)
        until(page, lambda before=before: page.evaluate(ON_SCREEN) != before)
    page.wait_for_timeout(300)
