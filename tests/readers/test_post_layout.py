"""One post as the page lays it out, in a real Chromium."""

import struct
from dataclasses import asdict

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from markerd.readers.post import view_entry
from tests.support.browser import chromium
from tests.support.machine import account
from tests.support.mastodon import post
from tests.support.sample import answer_for_pictures, png, sample
from tests.support.web import Response

LAY_OUT = """async (items) => {
    const { Article } = await import("./posts.js");
    const source = { account: "main", name: "home", server: "" };
    const articles = Object.entries(items).map(([id, item]) => new Article(source, id).element(item));
    document.querySelector("article").parentElement.replaceChildren(...articles);
}"""
LEFT_OF = """(element, word) => {
    const texts = document.createTreeWalker(element, NodeFilter.SHOW_TEXT);
    while (!texts.nextNode().data.includes(word));
    const range = new Range();
    range.setStart(texts.currentNode, texts.currentNode.data.indexOf(word));
    range.setEnd(texts.currentNode, range.startOffset + word.length);
    return range.getBoundingClientRect().left;
}"""


@pytest.fixture
def show(machine, server):
    """Opens the page on these posts."""
    server.intercept = answer_for_pictures
    with chromium(machine) as browser:

        def opened(*posts):
            server.feeds["home"] = {int(one["id"]): one for one in posts}
            machine.configure(account(server, read_ahead=50, pictures_mb=5)).start().run("fetch")
            page = browser.new_page()
            page.goto(machine.run("open", "--print").stdout)
            page.wait_for_selector("article")
            return page

        yield opened


def article(page, number):
    return page.locator(f"article[data-id='{number}']")


def test_text_keeps_its_direction_its_spaces_and_its_words_apart(show):
    mention = '<a class="mention" href="https://a.example/@wren">@<span>wren</span></a>'
    page = show(
        post(1, content=f"<p>{mention} שלום לך</p><p>{mention} hello</p>"),
        post(2, content=f"{mention} שלום<br>לך"),
        post(3, content="<p>Home    2<br>Away    1</p><table><tr><td>1</td><td>25</td></tr></table>"),
        post(4, reblog=post(90, created_at="2020-12-20T10:00:00Z")),
    )
    for number in (1, 2):
        lefts = [
            article(page, number).locator(".text").evaluate(LEFT_OF, word) for word in ("שלום", "@", "wren")
        ]
        assert lefts == sorted(lefts)
    expect(article(page, 1).locator(".text p").last).to_have_css("direction", "ltr")
    assert article(page, 3).locator(".text").inner_text() == "Home    2\nAway    1\n\n1 | 25"
    expect(article(page, 4).locator(".byline")).to_contain_text("2020")


def test_media_have_their_description_and_a_link_that_works(show, server):
    video = {"type": "video", "url": "https://files.example/1.mp4", "description": "Waves"}
    page = show(sample(server.url, 9), post(10, media_attachments=[video]))
    page.wait_for_function("document.querySelector('img.preview').naturalWidth")
    expect(page.get_by_text("Three ridges of hills")).to_be_visible()
    expect(page.get_by_text("Open the picture")).to_be_hidden()
    expect(page.locator("[data-act=enlarge]")).to_have_attribute(
        "data-full", f"{server.url}/media/large/9.png"
    )
    expect(page.get_by_text("Waves")).to_be_visible()
    expect(page.get_by_role("link", name="Open the video")).to_have_attribute("href", video["url"])


def test_a_picture_of_too_many_pixels_leaves_its_description_and_a_link(show, server):
    huge = png(0)[:16] + struct.pack(">II", 16_000, 16_000) + png(0)[24:]
    server.intercept = lambda request: Response(200, huge) if request.path.startswith("/media/") else None
    page = show(sample(server.url, 9))
    expect(page.get_by_role("link", name="Open the picture")).to_be_visible()
    expect(page.get_by_text("Three ridges of hills")).to_be_visible()
    assert page.locator("img.preview").get_attribute("src") is None


def test_the_card_of_a_sensitive_post_keeps_its_picture_folded(show, server):
    card = {"url": "https://news.example/1", "title": "Tides", "description": "High at six"}
    card["image"] = f"{server.url}/media/large/1.png"
    page = show(post(1, card=card), post(2, card=card, sensitive=True))
    expect(article(page, 1).locator(".card")).to_have_text("news.exampleTidesHigh at six")
    page.wait_for_function("document.querySelector('.thumbnail').naturalWidth")
    expect(article(page, 2).locator(".thumbnail")).to_be_hidden()


def test_repeats_parents_and_groups_open_without_opening_a_warning(show, server):
    warned = post(90, spoiler_text="film", content="<p>The butler</p>")
    liked = [{"type": "favourite", "account": {"acct": f"u{n}"}, "status": post(91)} for n in range(30)]
    entries = {
        1: {"post": post(1, reblog=warned), "repeat": "seen"},
        2: {"post": post(2, in_reply_to_id="90"), "parent": warned, "bookmarked": True},
        3: {"post": post(3, in_reply_to_id="2"), "parent": post(2), "continues": True, "bookmarked": False},
        4: {"post": liked[0], "group": liked[1:]},
    }
    page = show(post(1))
    page.evaluate(
        LAY_OUT, {str(n): asdict(view_entry(one, "home", None, None)) for n, one in entries.items()}
    )
    assert article(page, 1).locator("summary").first.bounding_box()["height"] < 35
    for number in (1, 2):
        expect(article(page, number).locator("summary").first).to_contain_text("CW: film")
        article(page, number).locator("summary").first.press("Enter")
        expect(article(page, number).get_by_text("The butler")).to_be_hidden()
        article(page, number).locator("[data-fold=warning] > summary").click()
        expect(article(page, number).get_by_text("The butler")).to_be_visible()
    expect(article(page, 3)).not_to_contain_text("Post number 2")
    pressed = page.locator("[data-act=bookmark]").evaluate_all("(all) => all.map((one) => one.ariaPressed)")
    assert pressed == ["true", "false"]
    expect(article(page, 4)).to_contain_text("@u0 and 29 others favourited your post")
    page.get_by_text("30 people").click()
    expect(page.get_by_text("@u29")).to_be_visible()
    assert (found := Axe().run(page)).violations_count == 0, found.generate_report()
