import os
from pathlib import Path

import pytest

from markerd.errors import TokenError
from markerd.remote import credentials
from markerd.remote.credentials import TokenSource
from tests.support.machine import eventually


def source(**how):
    return TokenSource("main", "https://server.example", **how)


@pytest.mark.parametrize("text", ["abc", "abc\n", "abc\r\n", "Bearer abc\n", "\ufeffabc", ' "abc" '])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
async def test_a_token_file_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "token").write_bytes(text.encode(encoding))
    assert await source(file=tmp_path / "token").load() == "abc"


async def test_a_token_file_of_several_lines_is_refused_without_quoting_it(tmp_path):
    (tmp_path / "token").write_text("secret\nother\n")
    with pytest.raises(TokenError, match="several lines") as raised:
        await source(file=tmp_path / "token").load()
    assert "secret" not in str(raised.value)


async def test_a_commands_first_line_is_the_token():
    assert await source(command="printf 'abc\\nurl: x\\n'").load() == "abc"


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("echo secret; echo secret >&2; exit 3", "status 3"),
        ("true", "no token"),
        ("echo a secret", "no token"),
    ],
)
async def test_a_failing_command_is_reported_without_its_output(command, complaint):
    with pytest.raises(TokenError, match=complaint) as raised:
        await source(command=command).load()
    assert "secret" not in str(raised.value)


async def test_a_hung_command_is_ended_with_its_children(tmp_path, monkeypatch):
    monkeypatch.setattr(credentials, "COMMAND_SECONDS", 0.5)
    with pytest.raises(TokenError, match="keyring"):
        await source(command=f"sleep 60 & echo $! > {tmp_path}/pid; wait").load()
    command_line = Path(f"/proc/{int((tmp_path / 'pid').read_text())}/cmdline")
    eventually(lambda: not command_line.exists() or not command_line.read_bytes())


async def test_a_pipe_is_refused_rather_than_waited_on(tmp_path):
    os.mkfifo(tmp_path / "token")
    with pytest.raises(TokenError, match="pipe"):
        await source(file=tmp_path / "token").load()
