"""The warning that others can read a file with a token."""

from markerd.settings import loading
from tests.support.machine import account
from tests.support.web import TOKEN


def test_every_file_with_a_token_is_warned_of_in_the_log_the_status_and_doctor(machine, server):
    machine.write(machine.home / "token", TOKEN)
    machine.configure(account(server), account(server, "filed", token=None, token_file="~/token")).start()
    assert (
        machine.run("login", server.url, "--account", "saved", "--token-stdin", stdin=TOKEN).returncode == 0
    )
    assert machine.run("browser").returncode == 0
    code = machine.client.page_link().rpartition("=")[2]
    secrets = {
        TOKEN,
        machine.client.token(),
        machine.tcp("POST", "/v1/page/session", code)[1]["data"]["token"],
    }
    secrets |= {file.read_text().strip() for file in machine.state.glob("tokens/*.browser")}
    machine.stop()
    everything = [file for file in machine.home.rglob("*") if file.is_file()]
    holding = {file for file in everything if any(one.encode() in file.read_bytes() for one in secrets)}
    assert {file.suffix for file in holding} == {"", ".toml", ".json", ".local", ".page", ".browser", ".js"}
    for file in everything:
        file.chmod(0o644)

    status = "\n".join(machine.start().client.status()["warnings"])
    for said in (status, machine.log, machine.run("doctor").stdout):
        assert {file for file in everything if f"{file} holds a token" in said} == holding
    for file in holding:
        file.chmod(0o600)
    assert machine.client.status()["warnings"] == []


def test_the_settings_are_warned_of_by_what_they_hold(tmp_path, monkeypatch):
    monkeypatch.setenv("MARKERD_ACCOUNTS__MAIN__TOKEN", "from-outside")
    path = tmp_path / "config.toml"
    for line, count in (('token = "overridden"', 1), ('# token = "an example"', 0)):
        path.write_text(f'[accounts.main]\nserver = "https://a.example"\n{line}\n')
        path.chmod(0o644)
        assert len(loading.warnings(loading.load(path), path)) == count
