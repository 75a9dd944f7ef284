"""The explorer over HTTP, on loopback alone."""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from importlib.resources import files
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from popc.compiler import json_text
from popc.explorer.guards import guarded
from popc.explorer.live_spec import SpecVersion
from popc.explorer.query import Query, decode, parse
from popc.explorer.session import Session
from popc.runtime.errors import InputError, PopcError

LOOPBACK = "127.0.0.1"
USUAL_PORT = 8642
MAX_BODY = 1 << 20
MAX_PENDING = 6
"""The most requests of one kind that may wait. A page sends one at a time."""

STATIC = Path(__file__).with_name("static")
PLOTLY = Path(str(files("plotly") / "package_data" / "plotly.min.js"))

Question = Callable[[SpecVersion, Query], Any]


def listen(port: int | None) -> socket.socket:
    """With no port given, the usual one if it is free, so that saved addresses work again."""
    try:
        return socket.create_server((LOOPBACK, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return listen(0)
        reason = (error.strerror or "").partition(" (")[0]
        raise InputError(f"cannot listen on port {port}: {reason}") from None


def serve(session: Session, listener: socket.socket) -> None:
    """Serve until Ctrl-C."""
    # Answers go out in two writes, and the second must not wait for the first to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    config = uvicorn.Config(
        application(session), log_level="error", lifespan="off", ws="none", proxy_headers=False
    )
    try:
        _Server(config, session).run([listener])
    finally:
        session.close()


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, session: Session) -> None:
        super().__init__(config)
        self._session = session

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._session.close()  # Open requests are waited for, so end their work first.
        await super().shutdown(sockets)


def application(session: Session) -> ASGIApp:
    def post(name: str, question: Question) -> Route:
        return Route(f"/api/{name}", _endpoint(session, question), methods=["POST"])

    routes = [
        Route("/api/status", lambda request: _json(session.status())),
        post("model", session.describe),
        post("run", session.run),
        post("equilibria", session.equilibria),
        post("jumps", session.jumps),
        post("csv", session.csv),
        Route("/plotly.min.js", lambda request: FileResponse(PLOTLY, media_type="text/javascript")),
        Mount("/", StaticFiles(directory=STATIC, html=True)),
    ]
    return guarded(Starlette(routes=routes))


def _endpoint(session: Session, question: Question) -> Callable[[Request], Awaitable[Response]]:
    pending = asyncio.Semaphore(MAX_PENDING)

    async def respond(request: Request) -> Response:
        if pending.locked():
            raise HTTPException(503, "too many requests are waiting")
        async with pending:
            body = await _body(request)
            return await run_in_threadpool(_answer, question, session.live.version, body)

    return respond


async def _body(request: Request) -> bytes:
    # A page elsewhere cannot send this type without asking first, and it is never allowed.
    if request.headers.get("content-type", "").partition(";")[0] != "application/json":
        raise HTTPException(415, "the request must be application/json")
    body = b""
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > MAX_BODY:
                raise HTTPException(413, f"a request has at most {MAX_BODY:,} bytes")
    except ClientDisconnect:
        raise HTTPException(400, "the request was cut off") from None
    return body


def _answer(question: Question, version: SpecVersion, body: bytes) -> Response:
    """A malformed request is an error of HTTP. Values that the model refuses are an answer."""
    try:
        data = decode(body)
        if data.get("revision", version.revision) != version.revision:
            return _json({"outdated": True})
        query = parse(data, version.model)
    except InputError as error:
        raise HTTPException(400, str(error)) from None
    try:
        return _json(question(version, query))
    except PopcError as error:
        return _json({"problem": str(error)})


def _json(answer: Any) -> Response:
    return Response(json_text.encode(answer), media_type="application/json")
