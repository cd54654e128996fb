import select
import socket
import socketserver
import threading

import pytest

from tests.support.machine import account, free_port
from tests.support.mastodon import Mastodon


@pytest.fixture
def secure(serve, machine, tls):
    server = serve(Mastodon(), tls)
    machine.configure(account(server))
    return server


@pytest.fixture
def proxy():
    """A proxy that tunnels to a loopback port."""

    class Tunnel(socketserver.BaseRequestHandler):
        def handle(self):
            listener.asked.append(head := self.request.recv(4096).decode())
            with socket.create_connection(("127.0.0.1", int(head.split()[1].partition(":")[2]))) as server:
                self.request.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
                other = {server: self.request, self.request: server}
                while (ready := select.select(list(other), [], [], 5)[0]) and (data := ready[0].recv(65536)):
                    other[ready[0]].sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Tunnel) as listener:
        listener.asked, listener.daemon_threads = [], True
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        yield listener
        listener.shutdown()


def test_an_untrusted_certificate_is_named_and_gets_no_token(machine, secure):
    assert (
        "TLS certificate of 127.0.0.1 is not trusted" in machine.start().status()["detail"],
        secure.log,
    ) == (True, [])


@pytest.mark.parametrize(("exempt", "tunnels"), [("", 1), ("127.0.0.1", 0)])
def test_the_systems_certificates_and_the_proxy_are_used(machine, secure, proxy, exempt, tunnels):
    machine.env |= {
        "SSL_CERT_FILE": str(machine.home / "authority.pem"),
        "HTTPS_PROXY": f"127.0.0.1:{proxy.server_address[1]}",
        "NO_PROXY": exempt,
    }
    assert (machine.start().status()["state"], len(proxy.asked)) == ("ok", tunnels)
    assert "Bearer" not in "".join(proxy.asked)


def test_a_dead_proxy_is_named_without_its_password(machine, secure):
    machine.env["HTTPS_PROXY"] = f"http://me:hunter2@127.0.0.1:{free_port()}"
    assert "HTTPS_PROXY" in machine.start().status()["detail"]
    assert "hunter2" not in machine.log
