"""What a post shows, before either reader lays it out."""

import pytest

from markerd.readers.post import is_hidden, view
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
