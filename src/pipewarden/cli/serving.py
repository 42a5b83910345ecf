"""The commands of the web application."""

import os
import re
import socket
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from pipewarden.cli import terminal
from pipewarden.errors import InputError

if TYPE_CHECKING:
    from pipewarden.server.settings import Settings


def option(text: str, metavar: str | None = None, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, **more)


Data = Annotated[
    Path | None,
    option(
        "The folder for the database and running jobs.",
        "DIR",
        "--data",
        envvar="PIPEWARDEN_DATA",
        show_default="~/.pipewarden",
    ),
]
Database = Annotated[
    str | None,
    option(
        "Such as postgresql://user:password@host/name.",
        "URL",
        envvar="PIPEWARDEN_DATABASE",
        show_default="SQLite in the data folder",
    ),
]


def settings_of(data: Path | None, database: str | None, **more: Any) -> "Settings":
    if not (find_spec("alembic") and find_spec("fastapi")):
        raise InputError("The web application is not installed.", "Install pipewarden with its extra 'server'.")
    from pipewarden.server.settings import Settings

    return Settings(data or Path.home() / ".pipewarden", database, **more)


def serve(
    port: Annotated[int, option("The port to listen on; 0 for any free one.", "P", min=0, max=65535)] = 8765,
    host: Annotated[str, option("The address to listen on. Any but loopback needs sign-in.", "ADDRESS")] = "127.0.0.1",
    data: Data = None,
    database: Database = None,
    allow_host: Annotated[list[str] | None, option("A further name of this server. Needs sign-in.", "NAME")] = None,
    sign_in: Annotated[bool, option("Ask for sign-in on loopback too.", None, "--sign-in")] = False,
    tiles: Annotated[str | None, option("A basemap, as https://host/{z}/{x}/{y}.png.", "URL")] = None,
    tiles_credit: Annotated[str, option("The credit that the basemap asks for.", "TEXT")] = "",
    upload_limit: Annotated[int, option("The largest upload, in MB.", "MB", min=1)] = 200,
) -> None:
    """Start the web application."""
    if tiles and not (re.match(r"https?://[A-Za-z0-9.:-]+/", tiles) and all(f"{{{axis}}}" in tiles for axis in "zxy")):
        raise InputError(f"--tiles {tiles} is not a tile address.", "Write it like https://host/{z}/{x}/{y}.png.")
    reach = {"host": host, "names": tuple(allow_host or ()), "always_sign_in": sign_in}
    settings = settings_of(
        data, database, **reach, tiles=tiles, tiles_credit=tiles_credit, upload_limit=upload_limit * 2**20
    )
    import gc

    import uvicorn

    from pipewarden.server.app import create_app

    app = create_app(settings)
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}, port {port} ({error.strerror}).", "Choose another --port or --host."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    name = socket.gethostname() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    terminal.say(f"pipewarden is at http://{name}:{listener.getsockname()[1]}/ (Ctrl-C stops it)", "bold")
    gc.freeze()
    gc.set_threshold(20_000)
    uvicorn.Server(uvicorn.Config(app, log_level="warning", server_header=False, timeout_graceful_shutdown=5)).run(
        [listener]
    )


def user(
    name: Annotated[str | None, typer.Argument(help="The user to add or change. Without one, all are listed.")] = None,
    role: Annotated[
        Literal["viewer", "crew", "editor"],
        option("Viewers look and plan; crews also log valves and run incidents; editors do all."),
    ] = "viewer",
    remove: Annotated[bool, option("Remove the user.", None, "--remove")] = False,
    data: Data = None,
    database: Database = None,
) -> None:
    """Manage who may sign in to the web application. The password is asked for, or is in PIPEWARDEN_PASSWORD."""
    settings = settings_of(data, database)
    from pipewarden.server.accounts import Accounts
    from pipewarden.server.database import open_database

    accounts = Accounts(open_database(settings))
    if name and remove:
        accounts.remove(name)
    elif name:
        password = os.environ.get("PIPEWARDEN_PASSWORD") or typer.prompt(
            "Password", hide_input=True, confirmation_prompt=True
        )
        accounts.put(name, role, password)
    terminal.say("\n".join(f"{known.name}: {known.role}" for known in accounts.everyone()) or "There are no users.")
