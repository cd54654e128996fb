"""The copy as readers get it: skipped and late posts, repeats, replies, groups and bookmarks."""

import pytest

from markerd.client import Refused
from tests.support.machine import account, eventually
from tests.support.mastodon import post
from tests.support.oauth import ALL_SCOPES
from tests.support.sample import publish_samples
from tests.support.web import TOKEN, iso


@pytest.fixture
def start(machine, server):
    server.limit, server.lists["42"] = 10**6, "Friends"
    server.publish(range(900, 1002, 2))
    server.put("home", "1000")

    def start(sync={}, **settings):  # noqa: B006
        machine.configure(account(server, **{"read_ahead": 100} | settings), **sync).start()
        return fetch(machine)

    return start


def fetch(machine):
    result = machine.run("fetch")
    assert result.returncode == 0, result.stdout
    return machine.client


def entries(client, after="1000", name="home"):
    found = []
    while page := client.backlog(name, min_id=after):
        found, after = found + page, page[-1]["id"]
    return found


def states(client, after="1000"):
    return {int(one["id"]): one["state"] for one in entries(client, after)}


def see(client, *shown, name="home"):
    for one in shown:
        client.seen(name, one["after"], one["through"], ids=[one["id"]])


def boost(number, original):
    return post(number, content="", reblog=original)


def notice(number, kind, about=None, at=0, **fields):
    person = {"id": str(number), "acct": f"fan{number}"}
    return {
        "id": str(number),
        "type": kind,
        "account": person,
        "status": about,
        "created_at": iso(1e9 + at),
    } | fields


# Skipped and late


@pytest.mark.parametrize("on_jump", ["follow", "keep"])
def test_a_glance_at_the_phone_costs_no_post_or_picture(machine, server, start, on_jump):
    publish_samples(server, range(1001, 1101))
    client = start({"on_jump": on_jump}, pictures_mb=20)
    pictures = machine.status()["pictures"]
    server.put("home", "1100")
    fetch(machine)
    server.down()
    resume, kept = client.resume(), on_jump == "keep"
    assert (resume["unread"], resume["skipped"], resume["skipped_more"]) == (100 * kept, 100, False)
    assert (client.place("home")["open_after"], server.writes) == ("1000" if kept else None, [])
    assert (states(client), machine.status()["pictures"]) == (
        dict.fromkeys(range(1001, 1101), "skipped"),
        pictures,
    )
    assert f"unread; {'that includes ' * kept}100 skipped" in machine.run("status").stdout
    see(client, *entries(client))
    assert client.stretches("home") == {"ahead": [], "skipped": []}


def test_skipped_posts_that_the_copy_lacked_are_fetched_when_the_user_goes_there(machine, server, start):
    server.publish(range(1001, 1501))
    client = start(read_ahead=40)
    server.put("home", "1450")
    resume = fetch(machine).resume()
    assert (resume["unread"], resume["skipped"] < 200, resume["skipped_more"]) == (40, True, True)
    read = []
    while page := [one for one in client.backlog(min_id=(read or [1000])[-1]) if one["state"] == "skipped"]:
        see(client, *page)
        read += [int(one["id"]) for one in page]
    assert (read, client.stretches("home")["skipped"]) == (list(range(1001, 1451)), [])


def test_catching_up_says_that_skipped_posts_went_and_how_to_get_them_back(machine, server, start):
    server.publish(range(1001, 1021))
    client = start()
    server.put("home", "1020")
    fetch(machine).seen("home", 1000, 1003)
    said, _, advice = machine.run("catch-up").stdout.partition("run markerd ")
    assert ("skipped posts too" in said, client.resume()["skipped"]) == (True, 0)
    machine.run(*advice.split())
    assert fetch(machine).resume()["skipped"] == 17


def test_keep_opens_at_the_first_skipped_post_that_is_still_there(machine, server, start):
    server.publish(range(1001, 1021))
    client = start({"on_jump": "keep"})
    server.put("home", "1020")
    fetch(machine).seen("home", 1001, 1010)
    del server.feeds["home"][1001]
    assert (client.place("home")["open_after"], fetch(machine).place("home")["open_after"]) == (
        "1000",
        "1010",
    )


@pytest.mark.parametrize("late", [997, 951])
def test_a_post_that_lands_behind_the_marker_is_unread_until_it_is_seen(machine, server, start, late):
    client = start()
    server.publish([late])
    assert fetch(machine).resume()["unread"] == 1
    machine.stop()
    (found,) = (one for one in entries(machine.start().client, "0") if one["state"] == "late")
    see(client, found)
    assert (found["id"], client.resume()["unread"], machine.position()[0]) == (str(late), 0, "1000")


def test_a_post_that_the_reader_did_not_have_stays_unread(machine, server, start):
    server.publish(range(1002, 1032, 2))
    client = start()
    shown = entries(client)
    server.publish([1025])
    see(fetch(machine), *shown)
    assert (machine.position()[0], client.resume()["unread"]) == ("1024", 1)
    del server.feeds["home"][1025]
    fetch(machine)
    eventually(lambda: machine.position()[0] == "1030")


def test_posts_seen_ahead_are_not_unread_and_take_no_room(machine, server, start):
    server.publish(range(1001, 1101))
    client = start(read_ahead=30)
    client.seen("home", 1010, 1030)
    assert (client.resume()["unread"], states(client)[1011]) == (10, "ahead")
    assert (fetch(machine).resume()["unread"], max(states(client))) == (30, 1050)


# Nothing twice


def test_a_post_is_shown_once_across_boosts_timelines_and_restarts_until_it_is_edited(machine, server, start):
    original, home = post(1001), server.feeds["home"]
    home |= {1001: original, 1002: boost(1002, original), 1003: post(1003)}
    server.feeds["list:42"] = {900: post(900), 1001: original}
    client = start(timelines=["list:42"])

    def repeats(name="home"):
        return [one["repeat"] for one in entries(client, name=name)]

    assert (repeats(), repeats("list:42")) == ([None, "above", None], [None])
    see(client, entries(client)[0])
    machine.stop()
    machine.start()
    assert (repeats(), repeats("list:42")) == ([None, "seen", None], ["seen"])
    original["edited_at"] = "2026-02-01T00:00:00Z"
    fetch(machine)
    assert (repeats()[1], repeats("list:42")) == (None, [None])


def test_a_post_that_was_only_pushed_past_is_no_repeat(machine, server, start):
    server.feeds["home"] |= {1001: post(1001), 1002: boost(1002, post(1001))}
    client = start()
    client.set("home", 1001)
    assert entries(client, "1001")[0]["repeat"] is None


# Replies


@pytest.mark.parametrize(("flavour", "requests"), [("mastodon", 2), ("gotosocial", 32)])
def test_the_posts_that_replies_answer_are_fetched_once_in_batches_where_the_server_can(
    machine, server, start, flavour, requests
):
    server.flavour, server.statuses = flavour, {number: post(number) for number in range(1, 31)}
    server.feeds["home"] |= {1000 + n: post(1000 + n, in_reply_to_id=str(n)) for n in range(1, 32)}
    machine.configure(account(server, read_ahead=100)).start()
    eventually(lambda: not machine.client.resume(cached=True)["fetching"])
    machine.stop()
    client = machine.start().client
    eventually(lambda: client.resume()["complete"])
    assert len([one for one in server.log if "/statuses" in one.path]) == requests
    assert [one["parent"] and int(one["parent"]["id"]) for one in entries(client)] == [*range(1, 31), None]


def test_fetching_them_leaves_room_in_the_rate_limit(machine, server, start):
    server.flavour, server.limit = "gotosocial", 150
    server.feeds["home"] |= {1000 + n: post(1000 + n, in_reply_to_id=str(n)) for n in range(1, 100)}
    server.statuses = {number: post(number) for number in range(1, 100)}
    assert "that replies answer are not here" in start().resume()["detail"]
    assert len(server.log) < 70


def test_a_thread_reads_as_one_and_its_parent_outlasts_the_pruning(machine, server, start):
    server.publish(range(1001, 1040))
    server.feeds["home"] |= {1002: post(1002, in_reply_to_id="1001"), 1039: post(1039, in_reply_to_id="1001")}
    client = start()
    assert [one["id"] for one in entries(client) if one["continues"]] == ["1002"]
    server.down()
    client.set("home", 1038)
    eventually(lambda: not client.backlog(max_id="1010"))
    assert entries(client, "1038")[0]["parent"]["id"] == "1001"
    assert not [one for one in server.log if "/statuses" in one.path]


# Notifications


@pytest.mark.parametrize("fields", [{}, {"group_key": "favourite-7-1"}])
def test_250_favourites_and_a_mention_are_two_items(machine, server, start, fields):
    favourites = {n: notice(n, "favourite", post(7), **fields) for n in range(11, 261)}
    server.feeds["notifications"] = {
        10: notice(10, "follow"),
        **favourites,
        261: notice(261, "mention", post(8)),
    }
    server.put("notifications", "10")
    client = start(read_ahead=200)
    group, mention = entries(client, "10", "notifications")
    assert (client.resume("notifications")["unread"], len(group["group"]), mention["id"]) == (2, 249, "261")
    assert [one["id"] for one in client.posts("notifications", min_id="10", limit=3)] == ["13", "12", "11"]
    assert machine.run("read", "notifications").stdout.count("Post number 7.") == 1
    see(client, group, name="notifications")
    assert machine.position("notifications")[0] == "260"


def test_a_group_spans_twelve_hours_and_reading_it_leaves_what_came_between(machine, server, start):
    kinds = [("follow", 0), ("follow", 1), ("mention", 2), ("follow", 3), ("follow", 13 * 3600)]
    server.feeds["notifications"] = {n: notice(n, kind, at=at) for n, (kind, at) in enumerate(kinds, 10)}
    server.put("notifications", "10")
    client = start()
    found = entries(client, "10", "notifications")
    assert [(one["id"], len(one["group"])) for one in found] == [("12", 0), ("13", 1), ("14", 0)]
    see(client, found[1], name="notifications")
    assert [one["id"] for one in entries(client, "10", "notifications") if one["state"] == "unread"] == [
        "12",
        "14",
    ]


def test_no_filter_hides_a_notification_about_the_users_own_post(server, start):
    hiding = [{"filter": {"title": "x", "context": ["notifications"], "filter_action": "hide"}}]
    own = post(7, account={"id": "id-of-first"}, filtered=hiding)
    server.feeds["notifications"] = {
        1: notice(1, "favourite", own),
        2: notice(2, "mention", post(8, filtered=hiding)),
    }
    assert [one["id"] for one in entries(start(), "0", "notifications")] == ["1"]


# Bookmarks


def bookmark_requests(server):
    return [one.path.removeprefix("/api/v1/statuses/") for one in server.log if one.path.endswith("bookmark")]


@pytest.fixture
def bookmarking(server, start):
    server.oauth.tokens[TOKEN] = ("first", ALL_SCOPES | {"write:bookmarks"})
    server.publish(range(1001, 1050))
    server.feeds["home"][1002] = boost(1002, post(5, url="https://posts.example/5"))
    return start(bookmarks=True)


def test_a_bookmark_survives_an_outage_a_restart_and_pruning_and_is_sent_once(machine, server, bookmarking):
    client = bookmarking
    server.down()
    client.bookmark("home", "1002")
    client.bookmark("home", "1003")
    client.bookmark("home", "1003", False)
    assert [one["bookmarked"] for one in entries(client)[:3]] == [False, True, False]
    client.set("home", 1049)
    eventually(lambda: not client.backlog(max_id="1010"))
    client.bookmark("home", "1004", status_id="1004")
    machine.stop()
    assert "3 waiting" in machine.start().run("status").stdout
    server.up()
    client.sync()
    client.sync()
    assert bookmark_requests(server) == ["5/bookmark", "1003/unbookmark", "1004/bookmark"]
    assert (server.bookmarks, machine.status()["bookmarks"]["waiting"]) == ({"5", "1004"}, 0)


def test_a_sent_bookmark_shows_in_the_copy(machine, server, bookmarking):
    bookmarking.bookmark("home", "1001")
    eventually(lambda: server.bookmarks and not machine.status()["bookmarks"]["waiting"])
    assert entries(bookmarking)[0]["bookmarked"] is True


def test_a_refused_bookmark_is_reported_with_its_address(machine, server, bookmarking):
    del server.feeds["home"][1002]
    bookmarking.bookmark("home", "1002")
    eventually(lambda: "https://posts.example/5" in machine.run("status").stdout)
    bookmarking.sync()
    assert bookmark_requests(server) == ["5/bookmark"]


def test_logout_warns_of_bookmarks_that_wait(machine, server, bookmarking):
    server.down()
    bookmarking.bookmark("home", "1002")
    assert "https://posts.example/5" in machine.run("logout").stderr


def test_without_the_setting_nothing_is_bookmarked(server, start):
    client = start()
    with pytest.raises(Refused, match="--bookmarks"):
        client.bookmark("home", "1000")
    assert (entries(client, "998")[0]["bookmarked"], bookmark_requests(server)) == (None, [])


@pytest.mark.parametrize("on_jump", ["follow", "keep"])
def test_a_rewind_undoes_all_of_a_catch_up_also_after_a_restart(machine, server, start, on_jump):
    server.publish(range(1001, 1021))
    client = start({"on_jump": on_jump})
    server.put("home", "1010")
    server.publish([997])
    before = states(fetch(machine), "990")
    assert {"late", "skipped", "unread"} < set(before.values())
    client.catch_up()
    assert (client.resume()["unread"], client.resume()["skipped"]) == (0, 0)
    machine.stop()
    machine.start().run("rewind", "home")
    assert states(fetch(machine), "990") == before


def test_a_phones_first_marker_skips_what_was_kept_as_unread(machine, server, start):
    server.rows["home"].clear()
    server.publish(range(1001, 1201))
    start().seen("home", 1190, 1200)
    machine.stop()
    server.put("home", "1200")
    client = fetch(machine.start())
    assert (client.stretches("home")["skipped"], client.resume()["skipped"]) == (
        [{"after": "1100", "through": "1190"}],
        90,
    )


def test_one_rewind_undoes_a_glance_that_joined_posts_seen_ahead(machine, server, start):
    server.publish(range(1001, 1101))
    start().seen("home", 1080, 1100)
    server.put("home", "1090")
    fetch(machine)
    assert machine.run("rewind", "home").stdout == "home: 1100 -> 1000\n"


@pytest.mark.parametrize(
    ("size", "read", "late"), [(100, 100, 1151), (20, 0, 969)], ids=["train", "small copy"]
)
def test_a_late_post_in_the_newest_page_is_found_though_the_copy_is_full(
    machine, server, start, size, read, late
):
    server.publish(range(1002, 1002 + 2 * (size + 1), 2))
    client = start(read_ahead=size)
    server.down()
    see(client, *entries(client)[:read])
    client.sync()
    server.publish([late])
    server.up()
    assert states(fetch(machine), str(late - 1))[late] == "late"
