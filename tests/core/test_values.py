import pytest
from hypothesis import given
from hypothesis import strategies as st

from markerd.core.values import (
    above,
    id_or_none,
    parse_id,
    parse_name,
    parse_percentage,
    parse_spelling,
    parse_timeline,
    respelt,
    same,
)
from markerd.errors import Invalid
from tests.support.mastodon import hollo_id


@given(st.integers(0, 10**40), st.integers(0, 10**40), st.integers(0, 5))
def test_decimal_ids_order_as_numbers_whatever_their_padding(one, other, zeros):
    padded = "0" * zeros + str(one)
    assert above(padded, str(other)) == (one > other)
    assert same(padded, str(other)) == (one == other)


@pytest.mark.parametrize(
    ("earlier", "later"),
    [
        ("999", "1000"),
        ("01MA8HM7CXDGGQEP1APQ6GQ2SM", "01MA8HM7EYFV6SSDV762MR6YFS"),
        ("AZzzzzzzzzzzzzzzzz", "Aa0000000000000000"),
        (hollo_id(1, "emoji_reaction"), hollo_id(2, "poll")),
        ("0", hollo_id(1)),
    ],
)
def test_later_posts_rank_higher(earlier, later):
    assert above(later, earlier)
    assert not above(earlier, later)


@pytest.mark.parametrize(
    ("given_id", "stored"),
    [(2**70 + 1, "1180591620717411303425"), (" 12\n", "12"), ("007", "007"), (0, "0"), ("a.b-c_D", "a.b-c_D")]
    + [(hexadecimal, hexadecimal) for hexadecimal in ["5e8512345678901234567890", "9" * 128]]
    + [(hollo_id(1, "admin.sign_up"), hollo_id(1, "admin.sign_up"))],
)
def test_ids_are_kept_exactly(given_id, stored):
    assert parse_id(given_id) == stored


@pytest.mark.parametrize(
    "rubbish",
    [
        *("undefined", "null", "None", "NaN", "", " ", "1.03e+17", "1.03E17", "1e17", "123.0", "a b", "١٢"),
        *("9" * 129, "1\n2", "[object Object]", 1.03e17, 5.0, True, None, -1, [], {}),
        *("a/b", "undefined/undefined/undefined", "2026-01-05T10:00:00.000Z/mention/undefined"),
        *(hollo_id(1, "a,b"), hollo_id(1, "a]"), hollo_id(1, "a b")),
    ],
)
def test_what_buggy_readers_send_is_refused_by_field(rubbish):
    with pytest.raises(Invalid, match=r"^the_field "):
        parse_id(rubbish, "the_field")
    assert id_or_none(rubbish) is None


@pytest.mark.parametrize(
    ("name", "folded"),
    [("Home", "home"), ("tag:Cafe\u0301", "tag:caf\xe9"), ("ＨＯＭＥ", "home"), ("list:42", "list:42")],
)
def test_names_fold_case_and_form(name, folded):
    assert parse_name(name) == folded


@given(st.text(max_size=8))
def test_folding_a_name_twice_changes_nothing(text):
    try:
        name = parse_name(text)
    except Invalid:
        return
    assert parse_name(name) == name


@pytest.mark.parametrize(
    "name",
    ["", "a b", "a[b]", "a\x1b", "x" * 129, "\ud800", "a\xa0b", "a\u202e", "\u200c", "home\u200c", 5, None],
)
def test_bad_names_are_refused(name):
    with pytest.raises(Invalid, match="printable"):
        parse_name(name)


@pytest.mark.parametrize("hashtag", ["İzmir", "ทำอาหาร", "می\u200cخواهم", "Straße", "καλός"])
def test_a_hashtag_is_kept_as_typed_under_the_marker_that_it_always_had(hashtag):
    assert parse_spelling(f"TAG:#{hashtag}") == f"tag:{hashtag}"
    assert parse_name(f"tag:{hashtag}") == parse_name(parse_timeline(f"tag:{hashtag}"))


@pytest.mark.parametrize("name", ["tag:İzmir", "tag:ทำอาหาร", "tag:ນຳ", "tag:café"])
def test_letters_that_folding_takes_apart_are_put_back(name):
    assert respelt(parse_name(name)) == name


@pytest.mark.parametrize(("value", "percentage"), [(None, 0), (0, 0), (100, 100), ("40", 40), (33.6, 34)])
def test_percentages(value, percentage):
    assert parse_percentage(value) == percentage


@pytest.mark.parametrize("value", [-1, 101, "101", "half", True, float("nan"), [], 10**400])
def test_bad_percentages_are_refused(value):
    with pytest.raises(Invalid, match="0 to 100"):
        parse_percentage(value)
