"""Serving the page to one user: on 127.0.0.1, behind a random token, and to no other site's pages."""

import os
import secrets
import signal
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import uvicorn
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from data_contracts.errors import InputError
from flows.review.closing import Closing
from flows.review.routes import application
from flows.runtime.server_process import HOST
from tasks.review.session import Session

_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Resource-Policy": "same-origin",
}


@dataclass(frozen=True)
class Guard:
    """Let through only requests that have the token, and that name this server as their host and any origin."""

    app: ASGIApp
    port: int
    token: str

    def allows(self, scope: Scope) -> bool:
        headers, host = Headers(scope=scope), f"{HOST}:{self.port}"
        given = scope["path"].removeprefix("/").partition("/")[0]
        return (
            headers.getlist("host") == [host]
            and headers.getlist("origin") in ([], [f"http://{host}"])
            and secrets.compare_digest(given.encode(), self.token.encode())
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = PlainTextResponse("Open the address that `reserving review` printed.", 403)
        await (self.app if self.allows(scope) else refusal)(scope, receive, with_headers)


@dataclass(frozen=True)
class Page:
    guard: Guard
    listener: socket.socket

    @property
    def address(self) -> str:
        return f"http://{HOST}:{self.guard.port}/{self.guard.token}/"

    def serve(self) -> None:
        """Serve until Ctrl-C or SIGTERM."""
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        options = {"lifespan": "off", "ws": "none", "log_level": "error", "timeout_graceful_shutdown": 2}
        with suppress(KeyboardInterrupt):
            uvicorn.Server(uvicorn.Config(self.guard, proxy_headers=False, **options)).run([self.listener])  # type: ignore[arg-type]


@contextmanager
def listening(session: Session, port: int) -> Iterator[Page]:
    """Take the port. Requests queue on it until the page is served, and a close that it started is seen to its end."""
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        problem = os.strerror(error.errno or 0)
        raise InputError(f"Port {port} of {HOST} is not available: {problem}. Leave out --port.") from None
    # Otherwise the second part of a short answer waits 40 ms for the first to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    token, closing = secrets.token_urlsafe(24), Closing(session)
    with listener:
        yield Page(Guard(application(session, closing, token), listener.getsockname()[1], token), listener)
    closing.wait()
