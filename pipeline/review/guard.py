"""Letting in only the user who started the server, and no other site that their browser shows."""

import re
import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")
"""Any port, since SSH may forward another. A name of someone else's could be rebound."""
_MAX_BODY = 4_000_000
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def guarded(app: ASGIApp, secret: str) -> ASGIApp:
    """`app` is served under `/SECRET/`."""

    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
                MutableHeaders(scope=message).setdefault("Cache-Control", "no-store")
            await send(message)

        own = _refusal(scope, secret) or app
        await own({**scope, "root_path": f"/{secret}"}, receive, send_with_headers)

    return serve


def _refusal(scope: Scope, secret: str) -> PlainTextResponse | None:
    headers = Headers(scope=scope)
    host, given = headers.get("host", ""), scope["path"].removeprefix("/").partition("/")[0]
    if not (
        _HOST.fullmatch(host)
        and headers.get("origin", f"http://{host}") == f"http://{host}"
        and secrets.compare_digest(given.encode(), secret.encode())
    ):
        return PlainTextResponse("Open the address that `dan-pipeline review` printed.", 403)
    if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > _MAX_BODY:
        return PlainTextResponse(f"Send at most {_MAX_BODY:,} bytes, with their length.", 413)
    return None
