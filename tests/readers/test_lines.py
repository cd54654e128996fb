import unicodedata

from hypothesis import given
from hypothesis import strategies as st

from markerd.readers.terminal.lines import columns, render
from tests.support.mastodon import post


def text(item, width=None):
    return [line for _, line in render(item, width, False, "(folded)")]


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
    description poll options title visibility in_reply_to_id"""
keys = st.sampled_from(KEYS.split())
values = st.recursive(
    nasty | st.none() | st.integers(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(keys, inner),
)


@given(st.dictionaries(keys, values), nasty)
def test_whatever_a_server_sends_fits_the_window_and_cannot_act_on_it(item, content):
    for line in text({"content": content} | item, width=20):
        assert columns(line) <= 20 and "\u202e" not in line
        assert not any(unicodedata.category(char) in ("Cc", "Cs") for char in line)
