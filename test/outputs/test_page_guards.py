"""The page's server, on a loopback port of its own."""

import asyncio
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from http.client import HTTPConnection
from urllib.parse import unquote, urlsplit

import pytest
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

from handeye_gan.errors import InputError
from handeye_gan.ros.web.desk import MAX_CALLS, Desk
from handeye_gan.ros.web.handlers import MAX_VIEWERS
from handeye_gan.ros.web.server import MAX_BODY_BYTES, MAX_CONNECTIONS, MAX_HEADER_BYTES, Server

PATHS = [("GET", ""), ("GET", "page.js"), ("GET", "live"), ("GET", "download/matrix"), ("POST", "do/accept")]


@pytest.fixture
def desk():
    return Desk()


@pytest.fixture
def server(desk):
    with closing(Server(desk, "127.0.0.1", 0)) as server:
        yield server


def fetch(server, method, path, body=None, **headers):
    """A path without a leading slash follows the token."""
    with closing(HTTPConnection("127.0.0.1", server.port, timeout=30)) as connection:
        connection.request(method, path if path.startswith("/") else urlsplit(server.url).path + path, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode(), response.headers


def attach(server, **headers):
    return websocket_connect(HTTPRequest(f"ws{server.url[4:]}live", headers=headers))


@pytest.mark.parametrize(("method", "path"), PATHS)
def test_nothing_is_served_without_the_token_or_to_another_site(server, desk, method, path):
    for prefix in ("/", "/wrong/", urlsplit(server.url).path[:-2] + "/"):
        assert fetch(server, method, prefix + path)[0] in (403, 405)
    for headers in ({"Origin": "http://other.test"}, {"Origin": "null"}, {"Origin": "http://127.0.0.1:1"}):
        assert fetch(server, method, path, **headers)[0] == 403
    assert fetch(server, method, path, Host="other.test", Origin="http://other.test")[0] == 403
    assert desk.calls.empty()


def test_it_serves_its_own_files_and_nothing_beside_them(server, desk):
    status, text, headers = fetch(server, "GET", "", Host=f"localhost:{server.port}")
    assert status == 200 and "://" not in text and "default-src 'self'" in headers["Content-Security-Policy"]
    assert fetch(server, "GET", "../server.py")[0] == fetch(server, "POST", "do/knock_camera")[0] == 404
    assert fetch(server, "GET", "do/accept")[0] == 405 and desk.calls.empty()


def test_a_download_is_made_on_request_and_carries_its_warning(server, desk):
    files = {"matrix": {"text": "1 0", "warning": "σ\r\nSet-Cookie: a"}, "camera-info": {"lack": "no <b>lens</b>"}}

    def download(name):
        with ThreadPoolExecutor(1) as pool:
            response = pool.submit(fetch, server, "GET", f"download/{name}")
            service, answer = desk.calls.get(timeout=30)
            assert service == "_exports"
            answer.set_result((True, json.dumps(files)))
            return response.result()

    status, text, headers = download("matrix")
    assert (status, text, unquote(headers["X-Warning"])) == (200, "1 0", files["matrix"]["warning"])
    status, text, headers = download("camera-info")
    assert (status, text, headers.get_content_type()) == (409, "no <b>lens</b>", "text/plain")


def test_each_start_has_a_new_token_and_no_address_is_not_every_address(server, desk):
    with closing(Server(desk, "127.0.0.1", server.port)) as other:
        assert other.port != server.port and urlsplit(other.url).path != urlsplit(server.url).path
    with pytest.raises(InputError, match="address is empty"):
        Server(desk, "", 0)


@pytest.mark.parametrize("extra", [{"body": b"x" * (MAX_BODY_BYTES + 1)}, {"Cookie": "x" * MAX_HEADER_BYTES}])
def test_a_large_request_is_refused(server, desk, extra):
    status = 400
    with suppress(ConnectionError):
        status = fetch(server, "POST", "do/accept", **extra)[0]
    assert status == 400 and desk.calls.empty() and fetch(server, "GET", "")[0] == 200


def test_connections_and_calls_are_bounded(server, desk):
    with ExitStack() as stack:
        held = [socket.create_connection(("127.0.0.1", server.port), 5) for _ in range(MAX_CONNECTIONS + 1)]
        assert [stack.enter_context(each) for each in held][-1].recv(1) == b""
    assert [desk.call("reset").done() for _ in range(MAX_CALLS + 1)] == [False] * MAX_CALLS + [True]


def test_viewers_are_bounded_and_none_comes_from_another_site(server):
    async def run():
        with pytest.raises(HTTPClientError, match="403"):
            await attach(server, Origin="http://other.test")
        viewers = [await attach(server) for _ in range(MAX_VIEWERS)]
        assert await viewers[-1].read_message() == "{}"
        with pytest.raises(HTTPClientError, match="503"):
            await attach(server)
        for viewer in viewers:
            viewer.close()

    asyncio.run(asyncio.wait_for(run(), 60))


def test_a_slow_viewer_drops_frames_and_delays_no_other(server, desk):
    async def frame(viewer):
        while not isinstance(message := await viewer.read_message(), bytes):
            assert message is not None
        return message

    async def run():
        desk.frame = b"0"
        slow, quick = await attach(server), await attach(server)
        assert await frame(slow) == await frame(quick) == b"0"
        for newest in (b"1", b"2", b"3"):
            desk.frame = newest
            await quick.write_message("next")
            assert await frame(quick) == newest
        await slow.write_message("next")
        assert await frame(slow) == b"3"
        slow.close()
        quick.close()

    asyncio.run(asyncio.wait_for(run(), 60))
