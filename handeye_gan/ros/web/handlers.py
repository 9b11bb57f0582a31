"""The page's addresses. Each passes the same guard."""

import asyncio
import hmac
import ipaddress
import json
import time
from dataclasses import dataclass, field
from importlib import resources
from typing import Any
from urllib.parse import quote

from tornado import web, websocket

from handeye_gan.ros.web.desk import Desk

ACTIONS = ("recalibrate", "accept", "restore", "reset")
MAX_VIEWERS = 8
HEARTBEAT_S = 1.0

_FILES = {
    "": ("index.html", "text/html"),
    "page.css": ("page.css", "text/css"),
    "page.js": ("page.js", "text/javascript"),
    "charts.js": ("charts.js", "text/javascript"),
}
_SUFFIXES = {
    "report": "html",
    "command": "sh",
    "launch": "launch.py",
    "urdf": "urdf",
    "easy-handeye2": "calib",
    "matrix": "txt",
    "corrected-pose": "sh",
    "corrected-urdf": "urdf",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src blob: data:; frame-ancestors 'none'; base-uri 'none'",
    "Referrer-Policy": "same-origin",  # the address holds the token
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True, eq=False)
class Site:
    desk: Desk
    token: str
    names: frozenset[str]  # by which a browser may call this computer
    is_open: bool  # to other computers
    viewers: set["Live"] = field(default_factory=set)

    def is_ours(self, host: str) -> bool:
        """Returns whether a Host names this computer. A foreign name could be rebound to it, but no bare address."""
        try:
            return ipaddress.ip_address(host.strip("[]")).is_loopback or self.is_open
        except ValueError:
            return host.lower() in self.names


class Guarded(web.RequestHandler):
    def initialize(self, site: Site) -> None:
        self.site = site

    def set_default_headers(self) -> None:
        self.clear_header("Server")
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        request, own = self.request, f"http://{self.request.host}"
        token = request.path.lstrip("/").partition("/")[0]
        if not hmac.compare_digest(token.encode(), self.site.token.encode()):
            self.refuse(403, "Open the whole address that the page node logged.")
        if not self.site.is_ours(request.host_name) or request.headers.get("Origin", own).lower() != own.lower():
            self.refuse(403, "This request names another site as its Host or Origin.")

    def refuse(self, status: int, text: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        raise web.Finish(text)


class File(Guarded):
    def get(self, path: str | None = None) -> None:
        if path is None:
            self.redirect(f"/{self.site.token}/")
            return
        if path not in _FILES:
            self.refuse(404, "There is no such file.")
        name, kind = _FILES[path]
        self.set_header("Content-Type", f"{kind}; charset=utf-8")
        self.write(resources.files("handeye_gan.ros.web").joinpath("static").joinpath(name).read_bytes())


class Action(Guarded):
    async def post(self, name: str) -> None:
        if name not in ACTIONS:
            self.refuse(404, "There is no such action.")
        success, message = await asyncio.wrap_future(self.site.desk.call(name))
        self.write({"success": success, "message": message})


class Download(Guarded):
    async def get(self, name: str) -> None:
        service = "_report_text" if name == "report" else "_exports"
        success, text = await asyncio.wrap_future(self.site.desk.call(service))
        if not success:
            self.refuse(409, text)
        file = {"text": text} if name == "report" else json.loads(text).get(name, {})
        suffix = _SUFFIXES.get(name, "yaml")
        if "text" not in file:
            self.refuse(409 if file else 404, file.get("lack", "There is no such export yet."))
        self.set_header("Content-Type", "application/octet-stream")
        self.set_header("Content-Disposition", f'attachment; filename="handeye-{name}.{suffix}"')
        self.set_header("X-Warning", quote(file.get("warning", "")))
        self.write(file["text"])


class Live(Guarded, websocket.WebSocketHandler):
    """A viewer's socket. It sends the next image only once the last is answered, so a slow viewer queues nothing."""

    def prepare(self) -> None:
        super().prepare()
        if len(self.site.viewers) >= MAX_VIEWERS:
            self.refuse(503, f"{MAX_VIEWERS} browsers are attached already.")

    def open(self, *_: str, **__: str) -> None:
        self._state, self._frame, self._sent_s, self._wants_frame = "", b"", 0.0, True
        self._writing: Any = None
        self.set_nodelay(True)
        self.site.viewers.add(self)

    def on_message(self, message: str | bytes) -> None:
        self._wants_frame = True

    def on_close(self) -> None:
        self.site.viewers.discard(self)

    def refresh(self) -> None:
        if self._writing and not self._writing.done():
            return
        state, frame = self.site.desk.state, self.site.desk.frame
        if state != self._state or time.monotonic() - self._sent_s > HEARTBEAT_S:
            self._state, self._sent_s = state, time.monotonic()
            self._send(state)
        if frame and frame is not self._frame and self._wants_frame:
            self._frame, self._wants_frame = frame, False
            self._send(frame)

    def _send(self, message: str | bytes) -> None:
        try:
            self._writing = self.write_message(message, binary=isinstance(message, bytes))
            self._writing.add_done_callback(lambda done: done.cancelled() or done.exception())  # on_close follows
        except websocket.WebSocketClosedError:
            self.on_close()


def routes(site: Site) -> list[Any]:
    paths = {"/[^/]+/live": Live, r"/[^/]+/do/(\w+)": Action, r"/[^/]+/download/([\w-]+)": Download}
    return [(path, handler, {"site": site}) for path, handler in (paths | {"/[^/]*(?:/(.*))?": File}).items()]
