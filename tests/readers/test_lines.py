import unicodedata
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from markerd.readers.post import view, view_entry
from markerd.readers.terminal.lines import render
from markerd.readers.terminal.wrapping import columns
from tests.support.mastodon import post


def text(item, width=None, timeline="home", unfolded=False):
    return (
        [line for _, line in render(shown, width, unfolded, "(folded)")]
        if (shown := view(item, timeline))
        else []
    )


def test_a_boost_with_links_and_media():
    content = (
        '<p>Fish &amp; <a href="https://chips.example/">chips</a> '
        '<a class="mention hashtag" href="x">#food</a></p>'
        '<p><a href="https://a.example/long"><span class="invisible">https://</span>a.example/long</a></p>'
    )
    media = [{"type": "image", "description": "A plate"}, {"type": "video", "description": None}]
    boost = post(2, account={"acct": "booster"}, reblog=post(1, content=content, media_attachments=media))
    lines = text(boost)
    assert lines[:2] == ["@booster boosted", "Author @author@posts.example"]
    assert "Jan" in lines[2]
    assert lines[4:] == [
        *("Fish & chips[1] #food", "", "https://a.example/long", ""),
        *("[image] A plate", "[video] no description", "[1] https://chips.example/"),
    ]


def test_a_warning_hides_the_text_and_the_media():
    lines = text(post(1, spoiler_text="film", media_attachments=[{"description": "the ending"}]))
    assert (
        lines[-2:] == ["CW: film", "(folded)"] and "ending" not in str(lines) and "number" not in str(lines)
    )


def test_notifications_say_what_happened():
    assert text({"type": "follow", "account": {"acct": "a"}})[0] == "@a followed you"
    assert text({"type": "favourite", "account": {"acct": "a"}, "status": post(1)})[-1] == "Post number 1."


def filtered(action, context="home", **rule):
    return [{"filter": {"title": "Election", "context": [context], "filter_action": action, **rule}}]


QUOTED = post(9, account={"acct": "heron"}, content="<p>The ferry is late</p>")
STAND_IN = '<p class="quote-inline">RE: <a href="https://a.example"><span>a</span></a></p>Sigh'
PICTURE = [{"type": "image", "description": "A ballot", "url": "https://files.example/1.png"}]
POLL = {
    "options": [{"title": "Tea", "votes_count": 30}, {"title": "Coffee", "votes_count": 10}],
    "votes_count": 40,
}


@pytest.mark.parametrize(
    ("item", "timeline", "hidden"),
    [
        (post(1, filtered=filtered("hide")), "home", True),
        (post(1, filtered=filtered("hide")), "list:4", True),
        (post(1, filtered=filtered("hide")), "tag:x", False),
        (post(1, filtered=filtered("hide", "public")), "tag:x", True),
        (post(1, filtered=filtered("hide", expires_at="2020-01-01T00:00:00Z")), "home", False),
        (post(2, reblog=post(1, filtered=filtered("hide"))), "home", True),
        (
            {
                "type": "mention",
                "filtered": True,
                "status": post(1, filtered=filtered("hide", "notifications")),
            },
            "notifications",
            True,
        ),
    ],
)
def test_a_filter_hides_in_its_own_contexts(item, timeline, hidden):
    assert (text(item, timeline=timeline, unfolded=True) == []) == hidden


@pytest.mark.parametrize(
    ("fields", "shown", "not_shown"),
    [
        (
            {"filtered": filtered("warn"), "spoiler_text": "who won"},
            ["Filtered: Election"],
            ["number", "who won"],
        ),
        ({"filtered": filtered("blur"), "media_attachments": PICTURE}, ["number", "Election"], ["ballot"]),
        ({"sensitive": True, "media_attachments": PICTURE}, ["number", "Sensitive"], ["ballot"]),
        ({"media_attachments": PICTURE}, ["[image] A ballot https://files.example/1.png"], []),
        (
            {"content": STAND_IN, "quote": {"state": "accepted", "quoted_status": QUOTED}},
            ["Sigh", "| @heron", "| The ferry"],
            ["RE:"],
        ),
        ({"quote": QUOTED}, ["number", "| The ferry"], []),
        ({"pleroma": {"quote": QUOTED}}, ["| The ferry"], []),
        ({"quote": {"state": "revoked", "quoted_status": None}}, ["not available"], []),
        ({"quote": {"state": "muted_account", "quoted_status": QUOTED}}, ["muted"], ["ferry"]),
        ({"quote": QUOTED | {"filtered": filtered("hide")}}, ["hidden by"], ["ferry"]),
        ({"quote": QUOTED | {"spoiler_text": "travel"}}, ["| CW: travel"], ["ferry"]),
        ({"poll": POLL}, ["( ) Tea", "40 votes, still open"], ["%"]),
        (
            {"poll": POLL | {"expired": True, "own_votes": [1]}},
            ["75% Tea", "(x)  25% Coffee (your choice)"],
            [],
        ),
        (
            {"poll": POLL | {"voted": True, "multiple": True, "voters_count": 30}},
            ["100% Tea", "33% Coffee"],
            [],
        ),
        ({"content": "<p>\u2067שלום\u2069 می\u200cخواهم</p>"}, ["שלום می\u200cخواهم"], ["\ufffd"]),
    ],
)
def test_what_a_post_shows(fields, shown, not_shown):
    lines = "\n".join(text(post(1, **fields)))
    assert [one for one in shown + not_shown if one in lines] == shown


def test_markup_keeps_its_meaning():
    content = (
        "<blockquote><p>A</p><p>B is a longer line</p></blockquote><p>At <del>six</del> <em>five</em></p>"
        '<ol start="3"><li>Dig<ul><li>deep</li></ul></li><li>Sow</li></ol>'
        "<h5>Then</h5><pre><code>if x:\n  y</code></pre>"
    )
    lines = text(post(1, content=content, account={}, created_at=None), width=17)
    assert lines[3:] == [
        *("> A", ">", "> B is a longer", "> line", "", "At ~~six~~ *five*", ""),
        *("3. Dig", "   - deep", "4. Sow", "", "# Then", "", "if x:", "  y"),
    ]


def test_wrapping_keeps_a_character_whole():
    word = "e\u0301" * 9 + "🇳🇴" * 5
    assert text(post(1, content=word), width=10)[-2:] == ["e\u0301" * 9, "🇳🇴" * 5]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"type": "quote", "status": post(1)}, "@a quoted your post"),
        ({"type": "quoted_update", "status": post(1)}, "edited a post that you quoted"),
        ({"type": "pleroma:emoji_reaction", "emoji": "🌱", "status": post(1)}, "@a reacted with 🌱"),
        (
            {"type": "admin.report", "report": {"target_account": {"acct": "b"}, "comment": "spam"}},
            "@a reported @b spam",
        ),
        ({"type": "added_to_collection", "collection": {"name": "Birders"}}, "to a collection Birders"),
        (
            {"type": "moderation_warning", "moderation_warning": {"action": "silence", "text": "Be kind"}},
            "limited. Be kind",
        ),
        (
            {
                "type": "severed_relationships",
                "event": {"target_name": "x.example", "followers_count": 1, "following_count": 3},
            },
            "x.example Your server blocked it. You lost 1 follower and 3 accounts",
        ),
        ({"type": "brand{new}"}, "@a (brand"),
    ],
)
def test_each_kind_of_notification_has_its_words(fields, words):
    assert words in " ".join(
        filter(None, text({"account": {"acct": "a"}} | fields, timeline="notifications"))
    )


def test_a_hebrew_reply_is_marked_as_running_right_to_left():
    mention = '<a class="mention" href="https://a.example/@b">@<span>b</span></a>'
    lines = text(post(1, content=f"<p>{mention} שלום</p><p>{mention} hello שלום</p><p>שלום</p>"))
    assert lines[3:] == ["\u200f@b שלום", "", "@b hello שלום", "", "שלום"]
    assert "| \u200f@b שלום" in entry_text(post(2), parent=post(1, content=f"<p>{mention} שלום</p>"))


def test_a_post_from_another_year_says_which():
    now = datetime.now(UTC).astimezone()
    assert " Dec 2020 " in text(post(2, reblog=post(1, created_at="2020-12-20T10:00:00Z")))[2]
    assert str(now.year) not in text(post(1, created_at=now.isoformat()))[1]


def test_a_card_shows_its_site_description_and_picture():
    card = {"url": "https://www.news.example/1", "title": "Tides", "provider_name": "The Coast"}
    card |= {"description": "High\nat six", "image": "https://files.example/1.png"}
    assert text(post(1, card=card))[-4:] == [
        "[link] Tides https://www.news.example/1",
        *("  The Coast · news.example", "  High at six", "  https://files.example/1.png"),
    ]


def entry_text(status, unfolded=False, width=None, **entry):
    item = view_entry({"post": status, **entry}, "home", None, None)
    return [line for _, line in render(item, width, unfolded, "(folded)")]


def test_a_repeat_is_one_line_that_gives_no_warning_away():
    assert entry_text(post(2, reblog=post(1)), repeat="seen") == [
        "Shown before: Author: Post number 1. (folded)"
    ]
    assert len(entry_text(post(1, content="word " * 99), width=40, repeat="above")) == 1
    assert entry_text(post(1, spoiler_text="film"), repeat="seen") == [
        "Shown before: Author: CW: film (folded)"
    ]
    assert "Post number 1." in entry_text(post(1), unfolded=True, repeat="seen")


@pytest.mark.parametrize(
    ("entry", "shown", "not_shown"),
    [
        ({"parent": QUOTED}, ["In reply to @heron", "| The ferry is late"], ["a reply"]),
        ({"parent": QUOTED | {"content": "word " * 99 + "end"}}, ["word…"], ["end"]),
        ({"parent": QUOTED | {"spoiler_text": "travel"}}, ["| CW: travel"], ["ferry"]),
        ({"parent": QUOTED | {"filtered": filtered("warn", "thread")}}, ["Filtered: Election"], ["ferry"]),
        ({"parent": QUOTED | {"filtered": filtered("hide")}}, ["filters hides"], ["ferry", "heron"]),
        (
            {"parent": QUOTED | {"content": "", "sensitive": True, "media_attachments": PICTURE}},
            [],
            ["ballot"],
        ),
        ({"parent": QUOTED, "continues": True}, ["number 10"], ["ferry", "a reply"]),
        ({}, ["a reply"], ["In reply to"]),
    ],
)
def test_a_reply_shows_its_parent_briefly(entry, shown, not_shown):
    lines = "\n".join(entry_text(post(10, in_reply_to_id="9"), **entry))
    assert [one for one in shown + not_shown if one in lines] == shown


def test_a_group_shows_its_post_once_and_counts_each_person_once():
    first, *group = (
        {"type": "favourite", "account": {"acct": f"u{n % 250}"}, "status": post(1)} for n in range(260)
    )
    lines = entry_text(first, group=group)
    assert lines[:2] == [
        "@u0 and 249 others favourited your post",
        "With @u1, @u2, @u3, @u4, @u5 and 244 more (folded)",
    ]
    assert lines.count("Post number 1.") == 1 and "@u249" in entry_text(first, unfolded=True, group=group)[1]


nasty = st.lists(
    st.sampled_from(
        [
            "\x1b[2J",
            "&#27;",
            "&#x9b;",
            "\x9b",
            "\x07",
            "\r",
            "\u202e",
            "日本語" * 9,
            "<a href='\x1b'>",
            "</a>",
            "<![x",
            "\ud800",
        ]
    )
    | st.text(max_size=5),
    max_size=6,
).map("".join)
KEYS = """content spoiler_text account display_name acct reblog status type url created_at media_attachments
    description poll options title visibility in_reply_to_id quote state quoted_status filtered filter context
    filter_action expires_at own_votes votes_count expired event moderation_warning meta small width height
    card emojis image provider_name pleroma"""
keys = st.sampled_from(KEYS.split())
values = st.recursive(
    nasty | st.none() | st.integers(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(keys, inner),
)


@given(st.dictionaries(keys, values), nasty)
def test_whatever_a_server_sends_fits_the_window_and_cannot_act_on_it(item, content):
    status = {"content": content} | item
    around = {"parent": status, "group": [item] * 2, "repeat": "seen"}
    for line in (
        text(status, width=20)
        + entry_text(status, True, 20, **around)
        + entry_text(status, False, 20, **around)
    ):
        assert columns(line) <= 20 and "\u202e" not in line
        assert not any(unicodedata.category(char) in ("Cc", "Cs") for char in line)
