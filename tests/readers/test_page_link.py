"""The link that `markerd open` puts on a browser's command line, where other users can read it."""

import os
import socket

import pytest

from markerd.api import peers
from tests.support.machine import eventually

NOBODY = 65534


def on_the_command_line(machine):
    browser, record = machine.home / "browser", machine.home / "opened"
    machine.write(browser, f'#!/bin/sh\necho "$1" > {record}\n', 0o700)
    assert machine.run("open", BROWSER=str(browser)).stdout == ""
    return eventually(lambda: record.exists() and record.read_text().strip())


def trade(machine, link, user=None):
    """The status that a browser gets for the link's code. A socket is of the user who made it."""
    own = os.geteuid()
    os.seteuid(own if user is None else user)
    try:
        connection = socket.socket()
    finally:
        os.seteuid(own)
    with connection:
        connection.connect(("127.0.0.1", machine.port))
        head = f"Host: 127.0.0.1\r\nAuthorization: Bearer {link.rpartition('=')[2]}"
        connection.sendall(f"POST /v1/page/session HTTP/1.1\r\n{head}\r\n\r\n".encode())
        return int(connection.recv(1024).split()[1])


def test_it_is_a_plain_link_that_works_once_for_the_user(machine):
    """A Snap or Flatpak browser cannot open a file of ours."""
    link = on_the_command_line(machine.start())
    assert link.startswith(f"http://127.0.0.1:{machine.port}/read/#")
    assert [trade(machine, link), trade(machine, link)] == [200, 401]


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can be another user")
def test_another_user_can_neither_trade_it_nor_use_it_up(machine):
    link = on_the_command_line(machine.start())
    assert [trade(machine, link, NOBODY), trade(machine, link)] == [403, 200]
    printed = machine.run("open", "--print").stdout.strip()
    assert trade(machine, printed, NOBODY) == 200  # as through a tunnel


@pytest.mark.parametrize("host", ["127.0.0.1", "::ffff:127.0.0.1"])
def test_the_user_of_a_connection_is_known_until_it_closes(host):
    try:
        caller = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError:
        pytest.skip("this kernel has no IPv6")
    with socket.create_server(("127.0.0.1", 0)) as listener, caller:
        caller.connect((host, listener.getsockname()[1]))
        accepted, peer = listener.accept()
        with accepted:
            assert peers.user_at(peer, accepted.getsockname()) == os.geteuid()
            caller.close()
            assert peers.user_at(peer, accepted.getsockname()) is None
