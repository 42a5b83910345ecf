"""Opening the database and bringing it up to date."""

from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import Engine, create_engine, event, inspect, make_url
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.orm import Session, sessionmaker

from pipewarden.errors import InputError
from pipewarden.server.settings import Settings

Sessions = sessionmaker[Session]
UNICODE_MEND = "Use one in UTF8: CREATE DATABASE name ENCODING 'UTF8' TEMPLATE template0."


def _tune_sqlite(connection: Any, _: object) -> None:
    for pragma in ("foreign_keys = ON", "busy_timeout = 30000", "journal_mode = WAL", "synchronous = FULL"):
        connection.execute(f"PRAGMA {pragma}")


def _require_unicode(engine: Engine) -> None:
    """A database that already holds networks still opens. What it cannot hold is refused when it comes."""
    with engine.connect() as connection:
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
        is_used = inspect(connection).has_table("networks")
    if encoding != "UTF8" and not is_used:
        engine.dispose()
        raise InputError(f"The database is in the encoding {encoding}, which cannot hold every name.", UNICODE_MEND)


def migrate(engine: Engine, revision: str = "head") -> None:
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    with engine.begin() as connection:
        if engine.name == "sqlite":  # whose driver would commit each change of a table by itself
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        config.attributes["connection"] = connection
        command.upgrade(config, revision)


def open_database(settings: Settings) -> Sessions:
    try:
        settings.data.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        mend = "Name another with --data."
        raise InputError(f"The folder cannot be made ({error.strerror}).", mend, file=str(settings.data)) from None
    try:
        url = make_url(settings.database_url)
        if url.drivername in ("postgres", "postgresql"):
            url = url.set(drivername="postgresql+psycopg")
        if url.get_backend_name() not in ("sqlite", "postgresql") or url.database in (None, "", ":memory:"):
            raise ValueError("it names neither a SQLite file nor a PostgreSQL database")
        is_sqlite = url.get_backend_name() == "sqlite"
        talk = {} if is_sqlite else {"client_encoding": "utf8"}
        engine = create_engine(url, pool_size=10, max_overflow=40, pool_pre_ping=True, connect_args=talk)
        if is_sqlite:
            event.listen(engine, "connect", _tune_sqlite)
        else:
            _require_unicode(engine)
        migrate(engine)
    except CommandError:
        raise InputError("The database was made by a newer pipewarden.", "Upgrade this one.") from None
    except (SQLAlchemyError, ValueError, ImportError) as error:
        cause = str(getattr(error, "orig", error)).splitlines()[0]
        mend = "Give a URL such as postgresql://user:password@host/name, or sqlite:///file.db."
        raise InputError(f"The database cannot be opened: {cause}.", mend) from None
    return sessionmaker(engine, expire_on_commit=False)
