import pytest

from markerd.core import backoff
from markerd.core.marker import Screen, Shown, is_unsent, push, rewind
from markerd.core.merge import deliver, lags, merge, merge_lagging
from markerd.core.writes import Write
from markerd.errors import Invalid


def synced(post_id, version=5):
    return merge(None, "home", Shown(post_id, version=version), 0, follow=False)


def position(marker):
    return marker.last_read_id, *marker.screen


def test_scrolling_back_moves_only_the_screen():
    marker = push(synced("700"), "home", Screen("650", 40), 1)
    assert (position(marker), marker.version, is_unsent(marker)) == (("700", "650", 40), 2, False)


def test_a_push_that_changes_nothing_is_no_change():
    marker = synced("700")
    assert push(marker, "home", Screen("700"), 1) is marker


def test_text_is_refused_for_a_number_unless_by_rewind_or_over_zero():
    with pytest.raises(Invalid, match="home holds the number 700"):
        push(synced("700"), "home", Screen("abc"), 1)
    assert rewind(synced("700"), "home", Screen("abc"), 1).last_read_id == "abc"
    assert push(synced("0"), "home", Screen("abc"), 1).last_read_id == "abc"


def test_a_higher_server_moves_the_screen_there():
    marker = push(synced("700"), "home", Screen("650", 40), 1)
    assert position(merge(marker, "home", Shown("800"), 2, follow=False)) == ("800", "800", 0)
    assert position(merge(marker, "home", Shown("700"), 2, follow=False)) == ("700", "650", 40)


@pytest.mark.parametrize(
    ("theirs", "kept", "unsent"), [("1000", "500", True), ("700", "500", True), ("1001", "1001", False)]
)
def test_a_rewind_overrides_all_but_newer_reading(theirs, kept, unsent):
    marker = merge(rewind(synced("1000"), "home", Screen("500"), 1), "home", Shown(theirs), 2, follow=False)
    assert (marker.last_read_id, is_unsent(marker)) == (kept, unsent)


def test_a_second_rewind_still_overrides_what_the_first_lowered():
    marker = rewind(rewind(synced("1000"), "home", Screen("500"), 1), "home", Screen("400"), 2)
    marker = deliver(marker, Write("home", Screen("500"), rewind=True), Shown("500"), 3)
    assert (marker.last_read_id, marker.rewinding) == ("400", True)


def test_a_lagging_read_does_not_undo_a_delivered_rewind_but_can_reveal_a_higher_id():
    marker = rewind(synced("1000"), "home", Screen("500"), 1)
    marker = deliver(marker, Write("home", Screen("500"), rewind=True), Shown("500", version=7), 2)
    assert lags(marker, Shown("1000", version=5))
    assert merge_lagging(marker, Shown("1000", version=5), 3).last_read_id == "500"
    assert merge_lagging(marker, Shown("1200", version=6), 3).last_read_id == "1200"


def test_backoff_grows_from_a_second_to_five_minutes_with_jitter():
    assert [backoff.after_failure(n, 0.5) for n in (1, 2, 3)] == [1, 2, 4]
    assert (backoff.after_failure(10**6, 0), backoff.after_failure(10**6, 1)) == (180, 300)
