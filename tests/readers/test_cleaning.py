"""A post's HTML: what is kept of it, and what it cannot do."""

import re
from html.parser import HTMLParser

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from markerd.readers import cleaning, rewriting
from markerd.readers.cleaning import clean
from markerd.readers.fields import NOT_TEXT
from markerd.readers.terminal.markup import to_lines

PICTURE = '<img alt="A heron" src="https://files.example/a b.png">'


@pytest.mark.parametrize(
    ("source", "lines"),
    [
        ("<table><tr><td>1</td><td>25</td></tr><tr><th>2<th>7</table>", ["1 | 25", "2 | 7"]),
        ("<div>one</div><div>two</div>three", ["one", "two", "three"]),
        (
            "<dl><dt>Tea<dd>hot</dl><details><summary>More</summary>here</details>",
            ["Tea", "hot", "More", "here"],
        ),
        ("<button>Yes</button><x-y>No</x-y>ta<mark>b</mark>le", ["Yes No table"]),
        ("<p>so  much<br>\n    depends</p>", ["so  much", "    depends"]),
        ("<ul>\n  <li>\n    laid\n    out\n  </li>\n</ul>\n", ["- laid out"]),
        ("<p>1 < 2 &amp;&lt;b&gt;<!-- <p>no --><style>p {}</style></p>", ["1 < 2 &<b>"]),
        ('a<img alt="cat" src="https://files.example/c.png">b', ["a [picture: cat][1] b"]),
        ('<img alt=":peak:" src="https://files.example/peak.png">', [":peak:"]),
        ("<p>a" * 100, ["a", ""] * 99 + ["a"]),
    ],
)
def test_words_stay_apart_and_spaces_stay(source, lines):
    assert to_lines(clean(source).html)[0] == lines


def test_a_picture_in_the_text_leaves_its_description_and_link():
    address = "https://files.example/a%20b.png"
    assert to_lines(clean(f"See{PICTURE}").html) == (["See [picture: A heron][1]"], [address])
    assert to_lines(clean(f'<a href="https://a.example/?b&copy=1">{PICTURE}</a>').html) == (
        ["[picture: A heron][1] [picture][2]"],
        ["https://a.example/?b&copy=1", address],
    )


def test_nothing_is_cut_after_cleaning(monkeypatch):
    monkeypatch.setattr(cleaning.nh3, "clean", lambda html, **_: f'<p class="quote-inline"><a></a></p>{html}')
    source = '<p class="quote-inline">RE: <a href="https://a.example">a</a></p>Sigh'
    assert clean(source, without_quote_line=True).html == '<p class="quote-inline"><a></a></p>Sigh'


@pytest.mark.parametrize(
    "source",
    [
        "".join(f"<b lang={n}>" for n in range(1000)) + "<p>x" * 1000,
        "<p>x</p>" * 1000 + "<i></i>" * rewriting.MAX_TAGS,
    ],
    ids=["deep", "many tags"],
)
def test_past_the_limits_a_post_is_its_plain_text(source):
    assert to_lines(clean(source).html)[0] == ["x"] * 1000
    assert re.findall("<[^>]*>", clean(source).html) == ["<p>", "</p>"]


def test_a_long_article_keeps_its_markup_and_an_endless_one_is_cut():
    article = f'<p>{"word " * 50}<a href="https://a.example"><em>link</em></a></p>' * 300
    assert clean(article).html.count("<em>") == 300
    cut = clean("word " * 10**5).html
    assert len(cut) < cleaning.MAX_LENGTH + 100 and "too long" in cut


class Tags(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.found = []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.found.append((tag, dict(attrs)))


NAMES = "a b p li ul h1 h2 rt ruby pre div td tr table img span meta svg math script textarea select br"
ATTRIBUTES = [
    "",
    ' class="quote-inline"',
    " href=javascript:1",
    " src=//a.example onerror=1",
    ' title="</a></p>',
]
ATTRIBUTES += [f" lang={'x' * 300}", ' href="https://a.example"']
pieces = st.one_of(
    st.builds("<{}{}>".format, st.sampled_from(NAMES.split()), st.sampled_from(ATTRIBUTES)),
    st.builds("</{}>".format, st.sampled_from(NAMES.split())),
    st.sampled_from(["x", "\n", "<", '"', "<!--", "<![x", "&#x202e;", "&#27;", "&#" + "9" * 5000, "שלום"]),
)


@settings(max_examples=200)
@given(st.lists(pieces, max_size=12).map("".join), st.lists(pieces, max_size=4).map("".join), st.booleans())
@example(f"<p><b lang={'x' * 5000}>", "<p>x", False)
@example(f"<li><i lang={'x' * 5000}><dl>", "<li>x", False)
@example(f"<h3><b lang={'x' * 5000}><h1><h2></h2></h1>", "<p>x</p>", False)
def test_any_markup_comes_out_harmless_and_in_proportion(start, repeated, without_quote_line):
    source = start + repeated * 100
    html = clean(source, without_quote_line=without_quote_line).html
    assert len(html) <= 20 * len(source) and not NOT_TEXT.search(html)
    for tag, attributes in Tags(html).found:
        assert tag in rewriting.KEPT_TAGS
        assert attributes.keys() <= {"href", "class", "rel", "dir", "lang", "start", "value"}
        assert re.match("https?://|mailto:", attributes.get("href", "https://"))
