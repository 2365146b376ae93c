"""The page's HTTP API, which docs/guides/review.md describes."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Annotated, Any

from fastapi import FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, StreamingResponse
from fastapi.staticfiles import StaticFiles

from dan_core.errors import UserError
from pipeline.review import exports, pictures
from pipeline.review.labels import ConflictError, Submission
from pipeline.review.selection import Order
from pipeline.review.session import Session, UnknownItemError
from stages.common import layout

Count = Annotated[int, Query(ge=1, le=200)]
Start = Annotated[int, Query(ge=0)]
_CODES = {ConflictError: 409, UnknownItemError: 404}
_UNCHANGING = {"Cache-Control": "private, max-age=3600"}


def create(session: Session) -> FastAPI:
    app = FastAPI(openapi_url=None)  # Its documentation pages would load from the network.
    for kind in (UserError, OSError, RequestValidationError):
        app.add_exception_handler(kind, _explain)

    @app.get("/api/status")
    def status() -> Any:
        return session.status()

    @app.get("/api/characters")
    def characters() -> Any:
        return session.characters()

    @app.get("/api/next")
    def next_items(order: Order = "doubt", count: Count = 1, shown: str | None = None) -> Any:
        return session.next(order, count, [shown] if shown else [])

    @app.get("/api/sure")
    def sure(count: Count = 24) -> Any:
        return session.sure(count)

    @app.get("/api/suspects")
    def suspects(start: Start = 0, count: Count = 25) -> Any:
        return session.suspects(start, count)

    @app.get("/api/labels")
    def labels(search: str = "", start: Start = 0, count: Count = 25) -> Any:
        return session.search(search, start, count)

    @app.get("/api/items/{key}")
    def item(key: str) -> Any:
        return session.show([session.find(key)])[0]

    @app.post("/api/answers")
    def answer(answers: list[Submission]) -> Any:
        return session.answer(answers)

    @app.post("/api/skipped/{key}")
    def skip(key: str) -> None:
        session.selection.skipped.add(session.find(key).hash)

    @app.delete("/api/skipped")
    def bring_back() -> None:
        session.selection.skipped.clear()

    @app.post("/api/training")
    def train() -> None:
        session.training.start()

    @app.delete("/api/training")
    def stop_training() -> None:
        session.training.stop()

    @app.get("/crops/{key}")
    def crop(key: str) -> Response:
        return Response(
            pictures.crop(session.find(key)), media_type="image/png", headers=_UNCHANGING
        )

    @app.get("/images/{key}")
    def whole(key: str) -> Response:
        return Response(
            pictures.whole(session.find(key)), media_type="image/jpeg", headers=_UNCHANGING
        )

    @app.get("/texts.csv")
    def table() -> Response:
        write = partial(exports.write_table, labels=session.labels.now(), fields=session.fields)
        return _download(write, "text/csv")

    @app.get("/pages.zip")
    def pages() -> Response:
        return _download(
            partial(exports.write_pages, labels=session.labels.now()), "application/zip"
        )

    app.mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True))
    return app


def _download(write: Callable[[IO[bytes]], None], media_type: str) -> Response:
    """It is written first, so that an error gives a message and never half a file."""
    file = tempfile.TemporaryFile(dir=layout.REVIEW_CACHE)  # noqa: SIM115
    write(file)

    def chunks() -> Iterator[bytes]:
        with file:
            file.seek(0)
            yield from iter(partial(file.read, 2**20), b"")

    return StreamingResponse(chunks(), 200, {"Content-Disposition": "attachment"}, media_type)


def _explain(_: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        message, code = f"{'.'.join(map(str, first['loc']))}: {first['msg']}", 422
    elif isinstance(error, OSError):
        message, code = f"{error}. Check the disk's space and permissions, and try again.", 500
    else:
        message, code = str(error), _CODES.get(type(error), 400)  # type: ignore[arg-type]
    return JSONResponse({"error": message.encode(errors="replace").decode()}, code)
