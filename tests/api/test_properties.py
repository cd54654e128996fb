"""Generated requests against the real process."""

import http.client
import itertools
import json
import socket
from urllib.parse import urlencode

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markerd.api.app import ROUTES
from tests.support.machine import Machine, account
from tests.support.mastodon import Mastodon
from tests.support.web import Running

serial = itertools.count()
words = st.sampled_from(
    ["name", "id", "percentage", "home", "last_read_id", "home[last_read_id]", "timeline[]"]
)
options = st.sampled_from(
    ["flush", "cached", "reset_read_id", "account", "limit", "min_id", "max_id", "since_id"]
)
text = st.text(st.characters(), max_size=12) | st.integers(0, 10**20).map(str) | words
anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | text,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words | text, inner, max_size=4),
    max_leaves=8,
)
fields = st.lists(st.tuples(words | options | text, text), max_size=4).map(
    lambda f: urlencode(f, errors="surrogatepass")
)
parts = st.lists(
    st.sampled_from(
        [
            *(b"--b\r\n", b"--b--\r\n", b"\r\n", b"5\r\n", b"Content-Transfer-Encoding: base64\r\n"),
            b'Content-Disposition: form-data; name="home[last_read_id]"\r\n',
            b'Content-Disposition: form-data; name="\xff[last_read_id]"; filename*=x\r\n',
            b"Content-Type: multipart/mixed; boundary=b\r\n",
            b"Content-Type: message/rfc822\r\n",
        ]
    )
    | st.binary(max_size=6)
).map(b"".join)
labels = st.sampled_from(
    [
        "application/json; charset=x",
        "application/x-www-form-urlencoded",
        "multipart/form-data; boundary=b",
        "multipart/\xff; boundary*=a'b'%ff",
        "",
    ]
)


@pytest.fixture(scope="module")
def daemon():
    with Running(Mastodon()) as server, Machine() as machine:
        server.publish(range(1, 30))
        machine.configure(account(server, read_ahead=20)).start()
        machine.token = machine.client.token()
        yield machine
        assert "Traceback" not in machine.log and machine.token not in machine.log, machine.log


def send(daemon, method, target, body, label):
    connection = http.client.HTTPConnection("127.0.0.1", daemon.port, timeout=20)
    try:
        connection.request(
            method, target, body, {"Authorization": f"Bearer {daemon.token}", "Content-Type": label}
        )
        response = connection.getresponse()
        return response.status, json.load(response)
    finally:
        connection.close()


def as_multipart(name, post_id):
    head = f'--b\r\nContent-Disposition: form-data; name="{name}[last_read_id]"'
    return f"{head}\r\n\r\n{post_id}\r\n--b--\r\n".encode()


FORMS = [
    lambda name, post_id: ("/v1/markers", json.dumps({"name": name, "id": post_id}), "application/json"),
    lambda name, post_id: ("/posts/marker", json.dumps([{"name": name, "id": str(post_id)}]), ""),
    lambda name, post_id: (
        "/api/v1/markers",
        json.dumps({name: {"last_read_id": post_id}}),
        "application/json",
    ),
    lambda name, post_id: ("/api/v1/markers", urlencode({f"{name}[last_read_id]": post_id}), ""),
    lambda name, post_id: (f"/api/v1/markers?{urlencode({f'{name}[last_read_id]': post_id})}", None, ""),
    lambda name, post_id: ("/api/v1/markers", as_multipart(name, post_id), "multipart/form-data; boundary=b"),
]


@given(
    st.text("abc:&=%+'<>/;éß日", max_size=8),
    st.lists(st.tuples(st.sampled_from(FORMS), st.integers(0, 10**40)), min_size=1, max_size=5),
)
def test_any_mix_of_forms_keeps_the_highest_and_the_latest(daemon, label, pushes):
    name = f"tag:{next(serial)}{label}"
    for form, post_id in pushes:
        assert send(daemon, "POST", *form(name, post_id))[0] == 200
    assert daemon.position(name) == (str(max(post_id for _, post_id in pushes)), str(pushes[-1][1]), 0)


@settings(max_examples=1000)
@given(
    st.sampled_from(
        [(method, path) for path in ROUTES for method in ROUTES[path] if path != "/v1/events"]
        + [("POST", "/api/v1/markers")] * 6
    ),
    fields,
    anything.map(json.dumps) | fields | parts | st.binary(max_size=30),
    labels,
)
def test_no_request_is_a_server_error(daemon, route, query, body, label):
    assert send(daemon, route[0], f"{route[1]}?{query}", body, label)[0] in (200, 400, 403, 404, 422)


@settings(max_examples=300)
@given(
    st.sampled_from(
        [
            b"GET /v1/status",
            b"POST /v1/markers",
            b"GET //[",
            b"GET http://[x/",
            b"OPTIONS *",
            b"GET /\xff?\xff=%",
            b"CONNECT x:y",
        ]
    ),
    st.lists(
        st.sampled_from(
            [
                b"Transfer-Encoding: chunked",
                b"Content-Length: 3",
                b"Content-Length: -1",
                b"Content-Encoding: gzip",
                b"Origin: \xff",
                b"Expect: 100-continue",
                b"X: " + b"x" * 9000,
            ]
        )
        | st.binary(min_size=1, max_size=8),
        max_size=3,
    ),
    st.binary(min_size=3, max_size=20),
)
def test_broken_http_is_no_server_error_and_is_not_logged(daemon, line, headers, body):
    head = [
        line + b" HTTP/1.1",
        b"Host: localhost",
        b"Authorization: Bearer " + daemon.token.encode(),
        *headers,
    ]
    with socket.create_connection(("127.0.0.1", daemon.port), timeout=20) as connection:
        connection.sendall(b"\r\n".join(head) + b"\r\n\r\n" + body)
        connection.settimeout(0.05)  # a body that is cut short is rightly waited for
        try:
            answer = connection.recv(12)
        except (TimeoutError, ConnectionResetError):
            answer = b""
    assert not answer.endswith(b" 500")
    assert "Traceback" not in daemon.log, daemon.log
