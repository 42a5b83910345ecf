"""The application, put together."""

import mimetypes
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from sqlalchemy.exc import DataError, IntegrityError, OperationalError
from sqlalchemy.orm.exc import StaleDataError

from pipewarden import __version__, reports
from pipewarden.errors import InputError, PipewardenError
from pipewarden.server.accounts import Accounts
from pipewarden.server.database import UNICODE_MEND, open_database
from pipewarden.server.guard import Guard
from pipewarden.server.jobs import JobRunner
from pipewarden.server.logs import Logs
from pipewarden.server.routes import (
    changes,
    incidents,
    jobs,
    maps,
    networks,
    plans,
    revisions,
    search,
    session,
    valve_log,
)
from pipewarden.server.routes.common import CONFLICT, Services, explained
from pipewarden.server.settings import Settings
from pipewarden.server.workspace import Workspaces

_STATIC = Path(__file__).with_name("static")
_ABOUT = """Shut-off plans, what-ifs and analyses of water and gas networks.

Values are in SI units, as their names say. An error is `{"detail": text}`, with `findings` for bad input (422).
Whatever people edit has a `version`; a change must name the version that it is based on, or it gets 409."""


def _refused(_: Request, error: Exception) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        return JSONResponse({"detail": explained(error.errors())}, 422)
    if isinstance(error, StaleDataError | IntegrityError):
        return JSONResponse({"detail": CONFLICT}, 409)
    if isinstance(error, OperationalError):
        return JSONResponse({"detail": "The database cannot be reached or is full. Nothing was changed."}, 503)
    if isinstance(error, DataError):
        return JSONResponse({"detail": f"The database cannot hold some of this text. {UNICODE_MEND}"}, 422)
    findings = error.findings if isinstance(error, InputError) else []
    return JSONResponse({"detail": str(error), "findings": [vars(finding) for finding in findings[:500]]}, 422)


def create_app(settings: Settings) -> FastAPI:
    sessions = open_database(settings)
    services = Services(settings, sessions, Accounts(sessions), Workspaces(), Logs(), JobRunner(settings, sessions))
    if settings.sign_in and not services.accounts.everyone():
        raise InputError(
            "Others can reach this server, so it needs sign-in, but it has no users.",
            "Add one with 'pipewarden user NAME --role editor', giving the same --data or --database.",
        )

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        services.runner.start()
        yield
        services.runner.stop()
        sessions.kw["bind"].dispose()

    # The usual pages about the API load their scripts from the internet.
    app = FastAPI(
        title="pipewarden", version=__version__, description=_ABOUT, lifespan=lifespan, docs_url=None, redoc_url=None
    )
    app.state.services = services
    for routes in (session, networks, revisions, maps, search, plans, incidents, valve_log, changes, jobs):
        app.include_router(routes.router)
    for kind in (PipewardenError, RequestValidationError, StaleDataError, IntegrityError, OperationalError, DataError):
        app.add_exception_handler(kind, _refused)
    app.add_api_route("/", lambda: FileResponse(_STATIC / "index.html"), include_in_schema=False)
    for media_type, suffix in (
        ("text/javascript", ".js"),
        ("text/css", ".css"),
    ):  # the Windows registry may say otherwise
        mimetypes.add_type(media_type, suffix)
    app.mount("/static/report", StaticFiles(directory=Path(reports.__file__).with_name("web")))
    app.mount("/static", StaticFiles(directory=_STATIC))
    app.add_middleware(Guard, settings=settings, accounts=services.accounts)
    return app
