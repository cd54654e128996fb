import pytest

from markerd.core.forms import written_at
from markerd.core.soundness import Evidence
from tests.support.mastodon import hollo_id

NOW = 1_800_000_000  # 2027-01-15
SNOWFLAKE = str((NOW - 60) * 1000 << 16)
PIXELFED = str((NOW - 60 - 1_549_756_800) * 1000 << 22)
ULID = "01MA8HM7EYFV6SSDV762MR6YFS"
UUID = "01a31800-0000-7abc-8def-0123456789ab"
SNAC = f"{NOW - 60}{'ab' * 16}"


def later(snowflake, hours, shift=16):
    return str(int(snowflake) + (hours * 3_600_000 << shift))


@pytest.mark.parametrize(
    ("post_id", "feed", "objection"),
    [
        ("1301", ["1300"], None),
        (hollo_id(9, "emoji_reaction"), [hollo_id(1, "poll")], None),
        (hollo_id(10**9), [hollo_id(1)], "a day ahead"),
        (hollo_id(1).replace("-11-", "-13-"), [hollo_id(1)], "a day ahead"),
        (hollo_id(1), [UUID], "far from"),
        (UUID, [hollo_id(1)], "far from"),
        ("1003", ["999"], None),
        ("9000", ["1300"], None),
        ("5", [SNOWFLAKE], None),
        ("5", [ULID], None),
        ("10500", ["1300"], "far from"),
        (SNOWFLAKE, ["412345678"], "far from"),
        (f"{SNOWFLAKE}0", [SNOWFLAKE], "a day ahead"),
        (later(SNOWFLAKE, 23), [SNOWFLAKE], None),
        (later(SNOWFLAKE, 25), [SNOWFLAKE], "a day ahead"),
        (later(SNOWFLAKE, 25), [later(SNOWFLAKE, 25), SNOWFLAKE], "a day ahead"),
        (later(PIXELFED, 1, 22), [PIXELFED], None),
        (later(PIXELFED, 25, 22), [PIXELFED], "a day ahead"),
        (ULID, [SNOWFLAKE], "far from"),
        ("slug", ["1300"], "far from"),
        ("my-thoughts-on-the-new-release", [ULID], "far from"),
        ("short-slug", [ULID], "far from"),
        (ULID.lower(), [ULID], "far from"),
        (f"01Z{ULID[3:]}", [], "a day ahead"),
        (UUID.replace("89ab", "ffff"), [UUID], None),
        (f"02{UUID[2:]}", [UUID], "a day ahead"),
        (f"{NOW}{'ff' * 16}", [SNAC], None),
        (f"{NOW + 90000}{'ff' * 16}", [SNAC], "a day ahead"),
        ("B1zzzzzzzzzzzzzzzz", ["B1aBcDeFgHiJkLmNoP"], None),
        ("Z1aBcDeFgHiJkLmNoP", ["B1aBcDeFgHiJkLmNoP"], "a day ahead"),
        ("anything-at-all", [], None),
    ],
)
def test_an_id_beside_the_feed(post_id, feed, objection):
    found = Evidence(NOW, feed).objection(post_id)
    assert found is None if objection is None else objection in found


@pytest.mark.parametrize(
    ("post_id", "past", "sound"),
    [
        (SNOWFLAKE, "412345678", False),
        ("1012345678", "412345678", True),
        ("412345678", "5", True),
        (later(SNOWFLAKE, 25), SNOWFLAKE, False),
        ("a-slug-that-is-rather-long-too", ULID, False),
    ],
)
def test_an_id_beside_the_markers_own_past(post_id, past, sound):
    assert (Evidence(NOW, past=past).objection(post_id) is None) == sound


def test_an_id_tells_its_time_only_where_its_form_or_its_neighbours_vouch_for_that():
    assert written_at(hollo_id(5), [], NOW) == 1_700_000_005
    assert written_at(SNOWFLAKE, [SNOWFLAKE], NOW) == NOW - 60
    assert written_at(SNOWFLAKE, ["1300"], NOW) is written_at("1300", ["1300"], NOW) is None
