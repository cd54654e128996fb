import signal

import pytest

from markerd.client import Refused
from tests.support.machine import account, eventually, free_port
from tests.support.mastodon import Mastodon
from tests.support.web import TOKEN


def names(machine):
    return [one["name"] for one in machine.client.status()["accounts"]]


def test_a_file_that_did_not_exist_is_taken_up_and_local_stays_apart(machine, server):
    machine.start().client.set("home", 900)
    assert machine.status()["state"] == "local"
    machine.configure(account(server))
    eventually(lambda: names(machine) == ["main"])
    machine.client.sync()
    assert (machine.position(), server.writes, machine.client_for("local").get("home")["id"]) == (
        None,
        [],
        "900",
    )


def test_new_timings_apply_to_what_is_pending(machine, server):
    machine.configure(account(server), quiet_seconds=600).start().client.set("home", 5)
    machine.config.write_text(machine.config.read_text().replace("600", "0.1"))
    eventually(lambda: server.marker() == "5")


def test_a_symlinked_file_is_followed_through_edits_and_relinking(machine, server):
    first, second = machine.home / "dotfiles/one.toml", machine.home / "store/two.toml"
    machine.write(first, "")
    machine.config.parent.mkdir(parents=True)
    machine.config.symlink_to(first)
    machine.start()
    machine.write(first, account(server, "one"))
    eventually(lambda: names(machine) == ["one"])
    machine.write(second, account(server, "two"))
    machine.config.unlink()
    machine.config.symlink_to(second)
    eventually(lambda: names(machine) == ["two"])
    second.write_text(account(server, "three"))
    eventually(lambda: names(machine) == ["three"])


def test_a_broken_file_keeps_the_last_good_settings(machine, server):
    machine.configure(account(server)).start()
    machine.write(machine.config, "prot = 1")
    assert "did you mean port" in eventually(lambda: machine.client.status()["config_error"])
    machine.client.set("home", 5)
    eventually(lambda: server.marker() == "5")
    machine.configure(account(server))
    eventually(lambda: machine.client.status()["config_error"] is None)


def test_a_mended_token_file_ends_the_pause(machine, server):
    machine.write(machine.home / "token", "wrong")
    machine.configure(account(server, token=None, token_file="~/token")).start().client.set("home", 5)
    assert machine.status()["state"] == "unauthorized"
    machine.write(machine.home / "token", TOKEN, mode=0o644)
    eventually(lambda: server.marker() == "5")
    assert "chmod 600" in machine.client.status()["warnings"][0]


def test_sighup_asks_the_token_command_again(machine, server):
    machine.write(machine.home / "keyring", "wrong")
    machine.configure(account(server, token=None, token_command="cat ~/keyring")).start()
    machine.write(machine.home / "keyring", TOKEN)
    machine.process.send_signal(signal.SIGHUP)
    eventually(lambda: machine.status()["state"] == "ok")


def test_markers_stay_with_their_server(machine, server, serve):
    other = serve(Mastodon())
    machine.configure(account(server), quiet_seconds=600).start().client.set("home", 5)
    machine.configure(account(other)).process.send_signal(signal.SIGHUP)
    eventually(lambda: machine.status()["server"] == other.url)
    machine.client.sync()
    assert (machine.position(), other.writes) == (None, [])
    machine.configure(account(server)).process.send_signal(signal.SIGHUP)
    eventually(lambda: server.marker() == "5")


def test_a_removed_account_and_its_token_are_gone(machine, server):
    token = machine.configure(account(server)).start().client.token()
    machine.configure().process.send_signal(signal.SIGHUP)
    eventually(lambda: names(machine) == ["local"])
    with pytest.raises(Refused, match="no account 'main'"):
        machine.client_for("main").get("home")
    assert machine.tcp("GET", "/v1/status", token)[0] == 401


def test_the_port_moves_without_a_restart(machine):
    del machine.env["MARKERD_PORT"]
    token = machine.configure(top="port = 0").start().client.token()
    machine.port = free_port()
    machine.configure(top=f"port = {machine.port}").process.send_signal(signal.SIGHUP)

    def answers():
        try:
            return machine.tcp("GET", "/v1/status", token)[0] == 200
        except ConnectionRefusedError:
            return False

    eventually(answers)


def test_a_file_that_goes_missing_keeps_the_accounts(machine, server):
    machine.configure(account(server)).start().config.unlink()
    assert "is gone" in eventually(lambda: machine.client.status()["config_error"])
    machine.client.set("home", 5)
    eventually(lambda: server.marker() == "5")


def test_a_new_token_is_tried_at_once(machine, server):
    machine.configure(account(server)).start().configure(account(server, token="wrong"))
    eventually(lambda: machine.status()["state"] == "unauthorized")
