"""What a post shows, before either reader lays it out."""

import pytest

from markerd.readers.links import Link
from markerd.readers.post import is_hidden, view, view_entry
from tests.support.mastodon import post

HIDE = [{"filter": {"title": "Election", "filter_action": "hide"}}]


def with_media(**attachment):
    return view(post(1, account={}, media_attachments=[attachment]), "home")


def test_a_video_given_as_its_own_preview_has_none():
    video = {"type": "video", "url": "https://files.example/1.mp4"}
    assert with_media(**video, preview_url=video["url"]).pictures() == []
    assert with_media(**video, preview_url="https://files.example/1.png").pictures() != []


@pytest.mark.parametrize(
    ("given", "taken"),
    [
        ("https://files.example/a b.png", ["https://files.example/a%20b.png"]),
        ("https://bücher.example/é\u3000.png", ["https://bücher.example/é%E3%80%80.png"]),
        (" https://files.example/a\n.png?b=%2F ", ["https://files.example/a.png?b=%2F"]),
        ("//files.example/a.png", ["https://files.example/a.png"]),
        ("javascript:1", []),
        ("/v1/status", []),
    ],
)
def test_an_address_is_read_as_a_browser_reads_it(given, taken):
    assert with_media(type="image", url=given).pictures() == taken


def test_a_picture_has_a_preview_a_full_size_and_other_addresses():
    small, full, remote = (f"https://files.example/{name}.png" for name in ("small", "full", "remote"))
    item = with_media(type="image", preview_url=small, url=full, remote_url=remote)
    assert (item.pictures(), item.full_pictures(), item.fallbacks(small)) == ([small], [full], [full, remote])


def test_no_filter_applies_to_the_users_own_post():
    liked = {"type": "favourite", "status": post(1, account={"id": "7"}, filtered=HIDE)}
    assert is_hidden(liked, "notifications", "8") and not is_hidden(liked, "notifications", "7")
    assert view(liked, "notifications", "7").post.folds == []


SERVER, ORIGINAL, PROFILE = "https://home.example", "https://far.example/p/5", "https://far.example/@a"
ACCOUNT = {"acct": "a@far.example", "url": PROFILE}


@pytest.mark.parametrize(
    ("fields", "label", "url"),
    [
        ({"account": ACCOUNT | {"hide_collections": None}}, "Reply or boost", f"{SERVER}/@a@far.example/1"),
        ({"id": "AbC", "pleroma": {"local": False}}, "Reply or boost", f"{SERVER}/notice/AbC"),
        ({"id": "01JB", "account": ACCOUNT | {"hide_collections": True}}, "Open the post", ORIGINAL),
        ({"id": "0194f2c1-7b1e-7c3a-9d2e-5a6b7c8d9e0f"}, "Open the post", ORIGINAL),
        ({"id": "1767607200" + "0a" * 16}, "Open the post", ORIGINAL),
        ({}, "Open the post", ORIGINAL),
        ({"id": "01JB", "visibility": "private"}, "Open the author's profile", PROFILE),
    ],
    ids=["Mastodon", "Pleroma", "GoToSocial", "Hollo", "snac", "Takahe", "followers only"],
)
def test_the_link_leads_to_a_page_that_the_server_has(fields, label, url):
    shown = view(post(1, account=ACCOUNT, url=ORIGINAL) | fields, "home", None, SERVER)
    assert shown.post.link == Link(label, url)


def test_the_pictures_of_a_card_a_parent_and_a_group_are_needed_too():
    def by(name):
        return {"account": {"acct": name, "avatar": f"https://files.example/{name}"}}

    card = {"url": "https://a.example", "title": "A", "image": "https://files.example/card"}
    entry = {
        "post": {"type": "favourite", "status": post(2, card=card), **by("actor")},
        "parent": post(1, **by("parent")),
        "group": [by(f"other{number}") for number in range(100)],
    }
    names = {url.rpartition("/")[2] for url in view_entry(entry, "notifications", None, None).pictures()}
    assert names == {"actor", "card", "parent", *(f"other{number}" for number in range(7))}


def test_a_post_shows_a_bounded_number_of_pictures():
    media = [{"type": "image", "url": f"https://files.example/{number}"} for number in range(50)]
    item = view(post(1, media_attachments=media), "home")
    assert (len(item.post.media), len(item.pictures()), item.full_pictures()) == (50, 20, [])
