"""The server answers its own page, and nobody else."""

import json
import re
import time
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import psutil
import pytest
from websockets import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from tests.session.browser import PATIENCE, wait_for
from tfsp_sklearn.session.server import Server


@pytest.fixture
def server():
    with closing(Server()) as server:
        yield server


def get(server, path, **headers):
    address = urlsplit(server.address)
    with closing(HTTPConnection(address.netloc, timeout=PATIENCE)) as connection:
        connection.request("GET", path.format(token=address.query), headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode(), response.headers


def socket_of(server, **changes):
    address = urlsplit(server.address)
    parts = {"query": address.query, "origin": f"http://{address.netloc}", **changes}
    return connect(
        f"ws://{address.netloc}/socket?{parts['query']}", origin=parts["origin"], proxy=None
    )


def heard(server, count):
    messages = []
    wait_for(lambda: messages.extend(server.messages()) or len(messages) >= count)
    return messages


def test_it_listens_on_loopback_only(server):
    port = urlsplit(server.address).port
    own = psutil.Process().net_connections()
    assert [each.laddr.ip for each in own if each.laddr.port == port] == ["127.0.0.1"]
    with pytest.raises(OSError, match=f"Port {port}"):
        Server(port)


def test_the_page_needs_only_its_own_files_and_sets_no_markup(server):
    status, page, headers = get(server, "/?{token}")
    assert (status, headers["Content-Type"]) == (200, "text/html; charset=utf-8")
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    files = [get(server, f"/{name}") for name in re.findall(r'(?:src|href)="(?!data:)(.*?)"', page)]
    assert [status for status, *_ in files] == [200, 200]
    assert not re.search(r"https?:|innerHTML", page + files[0][1] + files[1][1])


@pytest.mark.parametrize("path", ["/", "/page.js", "/page.css?token=", "/?token=%ff", "/?{token}x"])
def test_nothing_is_served_without_the_token(server, path):
    assert get(server, path)[0] == 403


@pytest.mark.parametrize("path", ["/../server.py?{token}", "/page/index.html?{token}"])
def test_no_other_file_is_served(server, path):
    assert get(server, path)[0] == 404


@pytest.mark.parametrize("header", [{"Host": "other.invalid"}, {"Origin": "http://other.invalid"}])
def test_another_host_or_origin_is_refused(server, header):
    assert get(server, "/?{token}", **header)[0] == 403


@pytest.mark.parametrize(
    "change", [{"query": "token=x"}, {"origin": None}, {"origin": "http://127.0.0.1:1"}]
)
def test_so_is_their_socket(server, change):
    with pytest.raises(InvalidStatus, match="403"):
        socket_of(server, **change)
    assert not server.messages()


@pytest.mark.parametrize(
    "text",
    [
        *("x" * 300, "[]", "null", "{", b"\xff", '{"kind": "stop"}', '{"kind": [], "clock": 0}'),
        *('{"kind": "go", "clock": NaN}', '{"kind": "drawn", "clock": 0, "cue": 1e999}'),
    ],
)
def test_a_message_that_the_page_would_not_send_ends_the_connection(server, text):
    with socket_of(server) as socket:
        socket.recv(PATIENCE)
        socket.send(text)
        with pytest.raises(ConnectionClosed):
            socket.recv(PATIENCE)
    assert [message.kind for message in heard(server, 2)] == ["opened", "closed"]


def test_one_page_at_a_time_gets_the_latest_view(server):
    server.show({"stage": "check"})
    with socket_of(server) as first, socket_of(server) as second:
        assert json.loads(first.recv(PATIENCE)) == {"stage": "check"}
        with pytest.raises(ConnectionClosed, match="4000"):
            second.recv(PATIENCE)


def test_a_message_that_was_delayed_keeps_the_time_at_which_it_was_sent(server):
    with socket_of(server) as socket:
        before = time.perf_counter()
        socket.send(json.dumps({"kind": "go", "clock": 500}))
        heard(server, 2)
        after = time.perf_counter()
        socket.send(json.dumps({"kind": "drawn", "clock": 497, "cue": 4}))
        (message,) = heard(server, 1)
    assert before - 3 < message.time < after - 3
    assert message.cue == 4
