"""Lists go by their titles and hashtags by #name, in what is typed and in what is printed."""

import json
import os
import re
import subprocess
import time

import pytest
from wcwidth import wcswidth

from tests.support.machine import account, eventually, needs
from tests.support.mastodon import Mastodon

TITLE = "Sam's friends: 日本"
KEPT = ["list:42", "tag:Birds"]


@pytest.fixture
def kept(machine, server):
    server.lists = {"42": TITLE}
    server.publish(range(100, 130), "list:42")
    server.publish(range(200, 230), "tag:birds")
    machine.configure(account(server, read_ahead=40, timelines=KEPT)).start()
    assert machine.run("fetch").returncode == 0
    return machine


def marker_names(machine):
    return sorted(one["name"] for one in machine.client.markers(cached=True))


def paste(machine, said):
    """Run the command that ends a line of advice."""
    command = re.findall(r"markerd (?:rewind|open|timeline) .*", said)[-1]
    return subprocess.run(["sh", "-c", command], env=machine.env, capture_output=True, text=True)


@pytest.mark.parametrize(("given", "name", "first"), [(TITLE, "list:42", 100), ("#Birds", "tag:birds", 200)])
def test_every_command_takes_a_label_and_answers_with_it(kept, given, name, first):
    kept.run("set", given.upper(), first + 9, "--flush")
    assert kept.run("get", given).stdout == f"{first + 9}\n"
    assert kept.run("rewind", given, first).stdout == f"{given}: {first + 9} -> {first}\n"
    assert kept.run("resume", given).stdout.startswith(f"{given}: read up to {first}\n")
    assert "rewind" in kept.run("history", given).stdout
    assert kept.run("get").stdout.splitlines()[1].startswith(f"{given}  ")
    assert json.loads(kept.run("get", given, "--json").stdout)[0]["name"] == name

    assert paste(kept, kept.run("catch-up", given).stdout).returncode == 0
    assert (marker_names(kept), kept.position(name)[0]) == ([name], str(first))
    assert kept.run("forget", given).stdout.startswith(f"Forgot {given},")
    assert marker_names(kept) == []


@pytest.mark.parametrize("command", ["status", "fetch"])
def test_labels_stand_in_columns_that_line_up(kept, command):
    said = kept.run(command).stdout
    rows = [re.fullmatch(r"( *\S.*?  +)\S.*", line) for line in said.splitlines()]
    assert len({wcswidth(row[1]) for row in rows if row}) == 1
    assert (TITLE in said, "#Birds" in said, "list:42" in said) == (True, True, False)


def test_a_marker_with_exactly_that_name_wins_and_advice_avoids_it(kept):
    kept.client.set("#birds", 7)
    kept.client.set("tag:birds", 205, flush=True)
    assert kept.run("get", "#birds").stdout == "7\n"
    assert "#Birds (tag:birds)" in kept.run("get").stdout
    assert paste(kept, kept.run("catch-up", "tag:birds").stdout).returncode == 0
    assert [kept.position(name)[0] for name in ("#birds", "tag:birds")] == ["7", "205"]


@pytest.mark.parametrize("command", ["read", "catch-up", "get"])
def test_the_title_of_a_list_that_is_not_kept_gets_advice_that_works(kept, server, command):
    server.lists["43"] = "Out of doors"
    server.publish([300], "list:43")
    result = kept.run(command, "Out of doors")
    assert (result.returncode, "no kept list" in result.stderr) == (1, True)
    assert paste(kept, result.stderr).stdout.startswith("Keeping Out of doors.")


@pytest.mark.parametrize(("lists", "said"), [({}, "you have no lists on"), ({"1": "News"}, "News (list:1)")])
def test_a_word_that_is_no_lists_title_is_offered_as_a_hashtag(machine, server, lists, said):
    server.lists = lists
    result = machine.configure(account(server, read_ahead=5)).run("timeline", "add", "birds")
    assert (result.returncode, said in result.stderr, "'#birds'" in result.stderr) == (1, True, True)


def test_two_lists_of_one_title_are_told_apart_and_never_guessed_at(machine, server):
    server.lists = {"1": "News", "2": "news"}
    server.feeds |= {"list:1": {}, "list:2": {}}
    machine.configure(account(server, read_ahead=5, timelines=["list:1", "list:2"])).start()
    assert "news (list:2)" in machine.run("fetch").stdout
    result = machine.run("rewind", "news", 5)
    assert (result.returncode, "several lists" in result.stderr, marker_names(machine)) == (1, True, [])


def test_a_title_is_looked_up_in_the_account_that_the_command_is_about(machine, server, serve):
    other = serve(Mastodon())
    for number, one in enumerate((other, server)):
        one.lists, one.feeds[f"list:{number}"] = {str(number): "News"}, {}
    machine.configure(
        account(other, "work", read_ahead=5, timelines=["list:0"]),
        account(server, read_ahead=5, timelines=["list:1"]),
        top='default_account = "main"',
    ).start().run("fetch")
    assert json.loads(machine.run("set", "News", 5, "--json").stdout)["name"] == "list:1"
    assert json.loads(machine.run("--account", "work", "set", "News", 5, "--json").stdout)["name"] == "list:0"


@pytest.mark.parametrize("hashtag", ["İzmir", "ทำอาหาร", "می\u200cخواهم", "καλός"])
def test_a_hashtag_is_asked_for_as_it_was_typed(machine, server, hashtag):
    server.flavour = "mastodon" if "\u200c" in hashtag else "gotosocial"
    server.publish(range(1, 4), f"tag:{hashtag}")
    machine.configure(account(server, read_ahead=20)).start()
    machine.run("catch-up", f"#{hashtag}")
    assert machine.position(f"tag:{hashtag}")[0] == "3"
    server.publish([4], f"tag:{hashtag}")
    added = machine.run("timeline", "add", f"#{hashtag}").stdout
    assert added == f"Keeping #{hashtag}. Read it with markerd open '#{hashtag}'\n"
    assert re.search(f"#{hashtag} +1 unread", machine.run("fetch").stdout)


def test_a_hashtag_that_the_server_does_not_allow_is_no_failure(machine, server):
    server.flavour = "gotosocial"
    machine.configure(account(server, read_ahead=20, timelines=["tag:می\u200cخواهم"])).start()
    for result in (machine.run("fetch"), machine.run("doctor")):
        assert (result.returncode, result.stdout.count("does not allow this hashtag")) == (0, 1)


def test_a_hashtag_that_an_earlier_release_folded_keeps_its_marker_when_added_again(machine, server):
    server.publish(range(1, 6), "tag:İzmir")
    machine.configure(account(server, read_ahead=20, timelines=["tag:i\u0307zmir"])).start()
    machine.client.set("tag:i\u0307zmir", 3)
    machine.run("timeline", "add", "#İzmir")
    assert 'timelines = ["tag:İzmir"]' in machine.config.read_text()
    assert re.search("#İzmir +2 unread", machine.run("fetch").stdout)


def test_on_mastodon_two_spellings_have_one_place_also_offline_after_a_restart(machine, server):
    server.publish(range(1, 11), "tag:cafe")
    machine.configure(account(server, read_ahead=20, timelines=["tag:cafe"])).start().run("fetch")
    assert "Keeping #cafe." in machine.run("timeline", "add", "#Café").stdout
    machine.run("set", "#café", 4, "--flush")
    server.down()
    machine.stop()
    machine.start().run("set", "#CAFÉ", 6)
    assert (machine.run("get", "#cafe").stdout, len(marker_names(machine))) == ("6\n", 1)
    assert machine.run("read", "#café").stdout.count("Post number") == 4


def test_elsewhere_they_are_two_feeds(machine, server):
    server.flavour = "gotosocial"
    machine.configure(account(server, read_ahead=20, timelines=["tag:cafe"])).start()
    assert "Keeping #café." in machine.run("timeline", "add", "#café").stdout
    machine.run("set", "#café", 4)
    assert machine.run("get", "#cafe").returncode == 1
    assert machine.run("fetch").returncode == machine.run("doctor").returncode == 0  # though nobody used them


@pytest.mark.parametrize("how", ["advice", "title", "title, with the daemon stopped"])
def test_a_deleted_list_is_named_with_its_remedy_and_can_be_removed(kept, server, how):
    del server.lists["42"], server.feeds["list:42"]
    said = next(line for line in kept.run("fetch").stdout.splitlines() if line.startswith(TITLE))
    assert "deleted" in said and "404" not in said
    assert "deleted on the server" in kept.run("timeline", "list").stdout
    assert kept.run("doctor").returncode == 1
    if "stopped" in how:
        kept.stop()
    result = paste(kept, said) if how == "advice" else kept.run("timeline", "remove", TITLE)
    assert result.stdout == f"No longer keeping {TITLE}.\n"
    assert ("when markerd next starts" in result.stderr) == ("stopped" in how)
    assert 'timelines = ["tag:Birds"]' in kept.config.read_text()


def offered(machine, line, shell="fish"):
    words = {"COMP_WORDS": f"markerd {line}", "COMP_CWORD": line.rpartition(" ")[2]}
    said = machine.run(_MARKERD_COMPLETE=f"{shell}_complete", **words).stdout
    return [one.partition(",")[2] for one in said.splitlines() if one]


def test_completion_offers_the_kept_timelines_with_or_without_the_daemon(kept):
    assert offered(kept, "read ") == ["home", "notifications", TITLE, "#Birds"]
    assert offered(kept, "rewind li") == ["list:42"]
    kept.stop()
    assert offered(kept, "timeline remove ") == [TITLE, "#Birds"]


def test_what_bash_completes_is_understood(kept):
    controller, device = os.openpty()
    ends = dict.fromkeys(("stdin", "stdout", "stderr"), device)
    with subprocess.Popen(
        [needs("bash"), "--norc", "-i"], env=kept.env, start_new_session=True, **ends
    ) as bash:
        try:
            keys = 'eval "$(markerd completion bash)"\nmarkerd set sam\t 105\nmarkerd set \\#b\t 205\n'
            os.write(controller, keys.encode())
            eventually(lambda: marker_names(kept) == ["list:42", "tag:birds"])
            os.write(controller, b'markerd set "#b\t 206\n')
            eventually(lambda: kept.position("tag:birds")[0] == "206")
        finally:
            bash.kill()
            os.close(controller)
            os.close(device)


def test_markers_stored_under_both_spellings_stay_reachable_on_mastodon(machine, server):
    server.down()  # so it is not known to be Mastodon, and they are stored apart
    machine.configure(account(server)).start()
    for hashtag, number in (("#cafe", 3), ("#café", 7)):
        machine.run("set", hashtag, number)
    machine.stop()
    server.up()
    machine.start().client.sync()
    assert [machine.run("get", one).stdout for one in ("#cafe", "#café")] == ["7\n", "7\n"]


def test_a_list_goes_by_its_title_as_soon_as_it_is_added(machine, server):
    server.lists["42"] = "Outdoors"
    server.publish(range(1, 9), "list:42")
    machine.configure(account(server, read_ahead=20)).start()
    server.intercept = lambda request: request.path.endswith("/lists") and time.sleep(1)
    machine.run("timeline", "add", "Outdoors")
    machine.run("set", "Outdoors", 4)
    assert marker_names(machine) == ["list:42"]


@pytest.mark.parametrize("command", ["forget home", "set home abc", "read #dogs"])
def test_the_daemons_advice_acts_on_the_account_that_it_is_about(machine, server, serve, command):
    other = serve(Mastodon())
    for one in (server, other):
        one.put("home", "110")
    accounts = account(server, read_ahead=40), account(other, "work", read_ahead=40)
    machine.configure(*accounts, top='default_account = "main"').start()
    said = machine.run(*command.split(), "--account", "work").stderr
    assert paste(machine, re.sub(" (ID|abc) ", " 105 ", said)).returncode == 0
    assert (machine.position()[0], list(machine.status()["read_ahead"])) == ("110", ["home", "notifications"])
    work = machine.client_for("work")
    assert work.get("home")["last_read_id"] == "105" or "tag:dogs" in machine.status("work")["read_ahead"]


def test_a_marker_made_by_a_mistyped_title_is_named_and_hides_no_list(kept, server):
    assert "markerd forget Outdoors" in kept.run("rewind", "Outdoors", 305).stderr
    server.lists["43"] = "Outdoors"
    server.publish(range(300, 310), "list:43")
    kept.run("timeline", "add", "Outdoors")
    assert kept.run("catch-up", "Outdoors").stdout == "Outdoors: unset -> 309\n"


def test_a_hashtag_does_not_replace_another_that_has_the_same_marker(machine, server):
    machine.configure(account(server, read_ahead=40, timelines=["tag:Straße"]))
    result = machine.run("timeline", "add", "#strasse")
    assert (result.returncode, "would share its place with #Straße" in result.stderr) == (1, True)
    assert machine.run("timeline", "add", "#straße").returncode == 0
