import json
from pathlib import Path

import pytest

from markerd.errors import SettingsError
from markerd.settings import loading
from tests.support.machine import ROOT

ACCOUNT = '[accounts.main]\nserver = "https://mastodon.example"\n'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "config.toml"


def load(path, text):
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return loading.load(path)


def test_the_example_shows_the_defaults_and_no_file_means_local(path):
    assert loading.load(ROOT / "config.example.toml").model_dump() == loading.load(path).model_dump()
    assert loading.load(path).default == "local"


def test_the_environment_overrides_single_keys_and_keeps_the_order(path, monkeypatch):
    monkeypatch.setenv("MARKERD_SYNC__QUIET_SECONDS", "0.5")
    monkeypatch.setenv("MARKERD_ACCOUNTS__SECOND__TOKEN", "abc")
    monkeypatch.setenv("MARKERD_ALLOWED_ORIGINS", "https://a.example, HTTP://localhost:80/")
    settings = load(
        path, f"[sync]\nquiet_seconds = 9\npoll_seconds = 7\n{ACCOUNT}{ACCOUNT.replace('main', 'second')}"
    )
    assert (settings.sync.quiet_seconds, settings.sync.poll_seconds, settings.default) == (0.5, 7, "main")
    assert settings.accounts["second"].token == "abc"
    assert settings.allowed_origins == ["https://a.example", "http://localhost"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_files_as_editors_save_them(path, encoding, ending):
    settings = load(path, f"# café\n{ACCOUNT}".replace("\n", ending).encode(encoding))
    assert settings.accounts["main"].server == "https://mastodon.example"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *(
            (typed, "https://mastodon.example")
            for typed in ("mastodon.example", " HTTPS://Mastodon.Example:443/ ")
        ),
        ("münchen.example/", "https://xn--mnchen-3ya.example"),
        ("http://LOCALHOST:3000/", "http://localhost:3000"),
        ("http://[::1]:3000", "http://[::1]:3000"),
        ("host.example/Social/", "https://host.example/Social"),
    ],
)
def test_servers_as_people_type_them(path, typed, meant):
    assert load(path, f'[accounts.main]\nserver = "{typed}"').accounts["main"].server == meant


@pytest.mark.parametrize("typed", ["abc\n", "Bearer abc", " bearer  abc ", "Authorization: Bearer abc"])
def test_tokens_as_people_paste_them(path, typed):
    assert load(path, f"{ACCOUNT}token = {json.dumps(typed)}").accounts["main"].token == "abc"


def test_token_files_may_be_in_the_home_folder_or_beside_the_settings(path):
    for typed, meant in (("~/token", Path.home() / "token"), ("token", path.with_name("token"))):
        assert (
            loading.token_path(load(path, f'{ACCOUNT}token_file = "{typed}"').accounts["main"], path) == meant
        )


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("prot = 1", "prot: no such setting; did you mean port?"),
        ("_env_file = 'x'", "_env_file: no such setting"),
        ("[sync]\nquiet_secs = 1", "sync.quiet_secs: no such setting; did you mean quiet_seconds?"),
        ("[accounts.main]\nsever = 'x'", "accounts.main.sever: no such setting; did you mean server?"),
        (f"{ACCOUNT}port = 1", "accounts.main.port: no such setting; move it to the top"),
        ("[accounts.main]\ntoken = 'secret'", "accounts.main.server: missing; add server ="),
        ("[accounts]\ntoken = 'secret'", "accounts.token: must be a table, headed [accounts.NAME]"),
        ("port = 70000", "port: must be less than or equal to 65535"),
        ("port = true", "port: write a number"),
        ("[sync]\npoll_seconds = 0", "sync.poll_seconds: must be greater than 0"),
        ("[sync]\nquiet_seconds = nan", "sync.quiet_seconds: must be"),
        ("[sync]\non_regression = 'x'", "must be 'restore' or 'follow'"),
        (f"default_account = 'x'\n{ACCOUNT}", "default_account: no account has that name; choose from main"),
        ("allowed_origins = ['*']", "allowed_origins: name each origin"),
        ("[accounts.a]\nserver = 'http://mastodon.example'", "use https://"),
        ("[accounts.a]\nserver = 'https://me:secret@mastodon.example'", "holds a user name"),
        ("[accounts.a]\nserver = 'mastodon.example/@me'", "write https://mastodon.example"),
        ("[accounts.a]\nserver = 'https://'", "not a web address"),
        ("[accounts.a]\napi = 'pnut'\nserver = 'pnut.io'", "https://api.pnut.io/v1"),
        (f"{ACCOUNT}token = 'a secret'", "accounts.main.token: the token holds spaces"),
        (f"{ACCOUNT}token = 'secret'\ntoken_file = 'x'", "token and token_file are set together; keep one"),
        (f"{ACCOUNT}token = secret", "line 3"),
        (f"{ACCOUNT}token = \u201csecret\u201d", "curly quotes"),
        (b"\n# caf\xe9", "line 2 is not UTF-8"),
    ],
)
def test_a_wrong_setting_is_one_line_with_file_key_and_remedy(path, text, complaint):
    with pytest.raises(SettingsError) as raised:
        load(path, text)
    message = str(raised.value).removeprefix(f"{path}: ")
    assert complaint in message and message != str(raised.value)
    assert "\n" not in message and "secret" not in message


@pytest.mark.parametrize(
    "variable", ["MARKERD_PORT", "MARKERD_SYNC__QUIET_SECONDS", "MARKERD_SYNC__QUITE", "MARKERD_SYNC"]
)
def test_a_wrong_variable_is_named(path, monkeypatch, variable):
    monkeypatch.setenv(variable, "x")
    with pytest.raises(SettingsError, match=variable):
        loading.load(path)


def test_warnings_for_a_readable_token_and_a_misspelt_variable(path, monkeypatch):
    settings = load(path, f"{ACCOUNT}token = 'abc'")
    path.chmod(0o600)
    assert loading.warnings(settings, path) == []
    path.chmod(0o644)
    monkeypatch.setenv("MARKERD_SYNC_POLL_SECONDS", "1")
    readable, misspelt = loading.warnings(settings, path)
    assert f"chmod 600 {path}" in readable and "MARKERD_SYNC__POLL_SECONDS?" in misspelt
