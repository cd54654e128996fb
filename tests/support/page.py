"""The reading page as a test drives it."""

from tests.support.browser import drawn, until, wheel

ON_SCREEN = """() => {
    const line = parseFloat(getComputedStyle(document.documentElement).scrollPaddingTop);
    const posts = [...document.querySelectorAll("article")];
    const post = posts.find((one) => one.getBoundingClientRect().bottom > line + 1) ?? posts.at(-1);
    return [Number(post.dataset.id), post.getBoundingClientRect().top];
}"""
UNSENT = (
    """() => Object.entries(localStorage).some(([key, value]) => /^unsent/.test(key) && value !== "[]")"""
)
HIDE = [{"filter": {"title": "x", "context": ["home"], "filter_action": "hide"}}]


def opened(browser, machine, name="home", wait_for="#tools:not([hidden])"):
    page = browser.new_page()
    page.goto(machine.run("open", name, "--print").stdout)
    page.wait_for_selector(wait_for)
    page.mouse.move(500, 400)
    return page


def scroll_to(page, number):
    while (before := page.evaluate(ON_SCREEN))[0] < number:
        wheel(page, 300, 300)
        until(page, lambda before=before: page.evaluate(ON_SCREEN) != before)


def delivered(page):
    """Wait until markerd has stored all that the page has to report."""
    drawn(page)
    until(page, lambda: not page.evaluate(UNSENT))


def read_to(page, number):
    scroll_to(page, number)
    delivered(page)
