import pytest

from markerd.core.values import parse_name
from markerd.remote.software import feed_key, identify


@pytest.mark.parametrize(
    ("instance", "software"),
    [
        ({"version": "4.4.0"}, "mastodon"),
        ({"version": "4.5.0-alpha.2+glitch"}, "mastodon"),
        ({"version": "3.5.3"}, "other"),
        ({"version": "4.0.0 (not true; really snac/2.94)"}, "other"),
        ({"version": "4.0.0 (compatible; Mitra 4.0.0)"}, "other"),
        ({"version": "0.10.0"}, "other"),
        ({"version": "takahe/0.11.0"}, "takahe"),
        ({"version": "3.5.3+0.20.0", "account_domain": "server.example"}, "gotosocial"),
        ({"version": "2.7.2 (compatible; Akkoma 3.13.2)"}, "pleroma"),
        ({"version": "2.8.0 (compatible; Friendica 2024.08)"}, "friendica"),
        ([], "other"),
    ],
)
def test_the_software_is_told_from_what_the_server_says_of_itself(instance, software):
    assert identify(instance) == software


@pytest.mark.parametrize(
    ("one", "other", "one_feed_on"),
    [
        ("tag:Café", "tag:cafe", {"mastodon"}),
        ("tag:Łódź", "tag:lodz", {"mastodon"}),
        ("tag:hip-hop", "tag:hiphop", {"mastodon"}),
        ("tag:İzmir", "tag:izmir", {"mastodon", "gotosocial"}),
        ("tag:#birds", "tag:Birds", {"mastodon", "gotosocial", "other", None}),
        ("tag:việt", "tag:viet", set()),
        ("tag:мой", "tag:мои", set()),
        ("tag:ガス", "tag:カス", set()),
        ("tag:काम", "tag:कम", set()),
        ("tag:ป่า", "tag:ปา", set()),
        ("tag:a_b", "tag:ab", set()),
        ("tag:می\u200cخواهم", "tag:میخواهم", set()),
        ("book:café", "book:cafe", set()),
    ],
)
def test_hashtags_are_one_feed_only_where_the_server_makes_them_so(one, other, one_feed_on):
    assert one_feed_on == {
        software
        for software in ("mastodon", "gotosocial", "other", None)
        if feed_key(software, parse_name(one)) == feed_key(software, parse_name(other))
    }
