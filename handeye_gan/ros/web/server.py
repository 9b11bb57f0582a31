"""The server's socket, its limits and its thread."""

import asyncio
import errno
import ipaddress
import secrets
import socket
import threading
from contextlib import suppress
from typing import Any

from tornado import httpserver, netutil, web

from handeye_gan.errors import InputError
from handeye_gan.ros.web.desk import Desk
from handeye_gan.ros.web.handlers import Site, routes

MAX_CONNECTIONS = 64  # a browser opens about six
MAX_HEADER_BYTES = 16_384  # other local sites' cookies come along
MAX_BODY_BYTES = 1024  # no request of ours has a body
IDLE_S = 10
BUSY_TICK_S, IDLE_TICK_S = 0.02, 0.2


class _Bounded(httpserver.HTTPServer):
    streams: frozenset[Any] = frozenset()

    def handle_stream(self, stream: Any, address: Any) -> None:
        self.streams = frozenset(each for each in self.streams if not each.closed())
        if len(self.streams) >= MAX_CONNECTIONS:
            stream.close()
            return
        self.streams |= {stream}
        super().handle_stream(stream, address)


class Server:
    def __init__(self, desk: Desk, address: str, port: int) -> None:
        """Starts serving, on a free port if the given one is busy."""
        self._sockets = _bound(address, port)
        bound, self.port = self._sockets[0].getsockname()[:2]
        own, ip = socket.gethostname().lower(), ipaddress.ip_address(bound)
        self.is_open = not ip.is_loopback
        names = {"localhost", address.lower(), *([own, f"{own}.local"] if self.is_open else [])}
        self._site = Site(desk, secrets.token_urlsafe(18), frozenset(names), self.is_open)
        host = own if ip.is_unspecified else f"[{ip}]" if ip.version == 6 else ip
        self.url = f"http://{host}:{self.port}/{self._site.token}/"
        self._stop = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join(5)

    async def _serve(self) -> None:
        site = self._site
        application = web.Application(
            routes(site),
            log_function=lambda _: None,  # a log of requests would hold the token
            websocket_max_message_size=MAX_BODY_BYTES,
            websocket_ping_interval=IDLE_S,
        )
        server = _Bounded(
            application,
            max_header_size=MAX_HEADER_BYTES,
            max_body_size=MAX_BODY_BYTES,
            idle_connection_timeout=IDLE_S,
            body_timeout=IDLE_S,
        )
        server.add_sockets(self._sockets)
        while not self._stop.is_set():
            site.desk.viewers = len(site.viewers)
            for viewer in list(site.viewers):
                viewer.refresh()
            await asyncio.sleep(BUSY_TICK_S if site.viewers else IDLE_TICK_S)
        server.stop()
        for stream in server.streams:
            with suppress(OSError):
                stream.close()


def _bound(address: str, port: int) -> list[socket.socket]:
    if not address:  # which Tornado would take for every interface
        raise InputError("the parameter address is empty; expected one of this computer's, such as 127.0.0.1")
    try:
        return netutil.bind_sockets(port, address)
    except (OSError, UnicodeError) as error:
        if port and getattr(error, "errno", None) == errno.EADDRINUSE:
            return _bound(address, 0)
        raise InputError(f"cannot listen on {address!r}, port {port}: {error}") from error
