import json
import signal
import subprocess
import sys
import urllib.error
import urllib.request

import pytest

from tests.support.machine import COMMAND, account, eventually, free_port
from tests.support.mastodon import Mastodon
from tests.support.oauth import ALL_SCOPES, ROAM_SCOPES
from tests.support.pnut import Pnut
from tests.support.terminal import Terminal
from tests.support.web import TOKEN, page

BROWSER = f"#!{sys.executable}\nimport sys, urllib.request\nurllib.request.urlopen(sys.argv[1]).read()\n"


@pytest.fixture(autouse=True)
def browser(machine):
    machine.env["BROWSER"] = str(machine.write(machine.home / "browser", BROWSER, 0o755))


def issued(server):
    return {token: grant for token, grant in server.oauth.tokens.items() if token != TOKEN}


def dialogue(machine, *arguments, **env):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    process = subprocess.Popen([COMMAND, "login", *arguments], env=machine.env | env, text=True, **pipes)
    process.stdout.readline()
    return process, process.stdout.readline().strip()


def test_login_to_a_running_daemon_and_out_again(machine, server):
    settings = "# mine\n[sync]\nquiet_seconds = 0.1  # quick\n"
    machine.write(machine.config, settings)
    result = machine.start().run("login", f"{server.url}/@first/")
    assert (result.returncode, result.stderr) == (0, "")
    ((token, (_, scopes)),) = issued(server).items()
    assert scopes == ALL_SCOPES - {"read:notifications", "read:lists"}
    assert machine.config.read_text() == f'{settings}\n[accounts.main]\nserver = "{server.url}"\n'
    (saved,) = (machine.state / "tokens").iterdir()
    assert (token in saved.read_text(), saved.stat().st_mode & 0o777, token in result.stdout) == (
        True,
        0o600,
        False,
    )

    assert machine.client.set("home", 5)["sync"] == "pending"  # at once, and not in `local`
    assert (outcome_of_logout(machine), machine.status()["name"]) == ((0, ""), "local")
    assert (server.marker(), issued(server), token in saved.read_text()) == ("5", {}, False)
    assert machine.config.read_text().strip() == settings.strip()


def outcome_of_logout(machine, *arguments):
    result = machine.run("logout", *arguments)
    return result.returncode, result.stderr


def test_read_ahead_adds_its_scope_and_a_second_login_revokes_the_first_token(machine, server):
    machine.run("login", server.url)
    machine.run("login", server.url, "--read-ahead", 50)
    assert [scopes for _, scopes in issued(server).values()] == [ALL_SCOPES]
    assert machine.config.read_text() == f'[accounts.main]\nserver = "{server.url}"\nread_ahead = 50\n'


@pytest.mark.parametrize(
    ("flags", "env"), [(["--no-browser"], {}), ([], {"SSH_CONNECTION": "x", "BROWSER": ""})]
)
def test_pasting_the_code(machine, server, flags, env):
    process, url = dialogue(machine, server.url, *flags, **env)
    with urllib.request.urlopen(url) as shown:
        process.communicate(f" {json.load(shown)['code']}\n", timeout=20)
    assert (process.returncode, len(issued(server))) == (0, 1)


def test_a_redirect_with_the_wrong_state_is_ignored(machine, server):
    process, url = dialogue(machine, server.url, BROWSER="true")
    (app,) = server.oauth.apps.values()
    with pytest.raises(urllib.error.HTTPError, match="400"):
        urllib.request.urlopen(f"{app['redirect_uris']}?code=planted&state=guess")
    urllib.request.urlopen(url).close()
    process.communicate(timeout=20)
    assert process.returncode == 0


def test_a_handle_leads_to_the_server_that_webfinger_names(machine, serve, tls):
    domain, home = serve(Mastodon(), tls), serve(Mastodon(), tls)
    domain.oauth.home = home.url
    handle = f"@first@{domain.url.removeprefix('https://')}"
    assert machine.run("login", handle, SSL_CERT_FILE=str(machine.home / "authority.pem")).returncode == 0
    assert home.url in machine.config.read_text()


def test_each_failure_has_its_own_message_and_leaves_nothing(machine, server):
    def failure(*arguments, **options):
        result = machine.run("login", *arguments, **options)
        assert (result.returncode, result.stderr.count("\n"), machine.config.exists()) == (1, 1, False)
        return result.stderr

    assert "timed out" in failure(server.url, "--timeout", 0.2, BROWSER="true")
    assert "connection refused" in failure(f"http://127.0.0.1:{free_port()}")
    assert "refused the token" in failure(server.url, "--token-stdin", stdin="wrong")
    assert "empty" in failure(server.url, "--token-stdin")
    assert "did not accept the code" in failure(server.url, "--no-browser", stdin="wrong")
    server.oauth.browser_user = None
    assert "denied" in failure(server.url)
    server.intercept = lambda request: page(404)
    assert "is it a Mastodon-style server?" in failure(server.url)


def test_a_ready_token_is_not_revoked(machine, server):
    assert machine.run("login", server.url, "--token-stdin", stdin=f"Bearer {TOKEN}\n").returncode == 0
    assert "still valid" in machine.run("logout").stdout
    assert not server.methods("revoke")


def test_pnut_takes_a_pasted_token(machine, serve):
    server = serve(Pnut())
    assert machine.run("login", "--api", "pnut", server.url.removesuffix("/v1"), stdin=TOKEN).returncode == 0
    machine.start().client.set("personal", 5, 20, flush=True)
    eventually(lambda: server.position("personal") == ("5", "5", 20))


def test_one_users_markers_never_go_to_another(machine, server):
    machine.run("login", server.url)
    machine.start()
    server.down()
    machine.client.set("home", 5)
    machine.stop()
    server.up()
    assert "unsent positions (home)" in outcome_of_logout(machine)[1]

    server.oauth.browser_user = "second"
    refused = machine.run("login", server.url, "--account", "main")
    assert (refused.returncode, "another user" in refused.stderr, issued(server)) == (1, True, {})
    assert "called second@127.0.0.1" in machine.run("login", server.url).stdout
    machine.start().client.sync()
    assert (machine.position(), server.marker()) == (None, None)

    server.oauth.browser_user = "first"
    assert "called main" in machine.run("login", server.url).stdout
    eventually(lambda: server.marker() == "5")


def test_markers_of_unknown_ownership_need_the_users_word(machine, server):
    machine.configure(account(server, token="expired")).start().client.set("home", 5)
    assert "--same-user" in machine.run("login", server.url).stderr
    assert machine.run("login", server.url, "--same-user").returncode == 0
    assert "expired" not in machine.config.read_text()
    eventually(lambda: server.marker() == "5")


def test_logout_keeps_the_other_accounts_their_comments_and_a_symlink(machine, server):
    rest = f"# work, do not touch\n{account(server, 'work')}"
    real = machine.write(
        machine.home / "dotfiles.toml", f'default_account = "main"\n{account(server)}\n{rest}', 0o640
    )
    machine.config.parent.mkdir(parents=True)
    machine.config.symlink_to(real)
    assert outcome_of_logout(machine) == (0, "")
    assert (real.read_text().strip(), real.stat().st_mode & 0o777, machine.config.is_symlink()) == (
        rest.strip(),
        0o640,
        True,
    )


def test_logout_says_so_when_it_cannot_revoke(machine, server):
    machine.run("login", server.url)
    server.down()
    code, message = outcome_of_logout(machine)
    assert (code, "could not be revoked" in message, "main" in machine.config.read_text()) == (1, True, False)


def test_ctrl_c_at_the_prompt_ends_it_quietly(machine):
    with Terminal(machine, "login", "--api", "pnut", f"http://127.0.0.1:{free_port()}") as terminal:
        eventually(lambda: "Paste a token" in terminal.output)
        terminal.process.send_signal(signal.SIGINT)
        assert (terminal.finish(), "Traceback" in terminal.output) == (130, False)


def test_roam_asks_for_its_scopes_says_what_they_allow_and_logout_leaves_the_block(machine, server):
    result = machine.run("login", server.url, "--roam")
    assert "edit your profile" in result.stderr and "admin can read" in result.stderr
    machine.run("login", server.url)
    assert [scopes >= ROAM_SCOPES for _, scopes in issued(server).values()] == [True]
    machine.start().client.set("list:1", 5)
    assert (outcome_of_logout(machine), "list:1,5," in server.note) == ((0, ""), True)
