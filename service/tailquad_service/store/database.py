"""Connections, transactions, the clock and migrations, for SQLite and PostgreSQL alike."""

import json
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Double, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError, InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from tailquad_adapters.storable import storable
from tailquad_study.errors import SetupError

_WRITE_LOCK = 0x7461696C
_PATIENCE = 60

AWAY = (OperationalError, InterfaceError, PoolTimeoutError)
"""The database cannot be used just now. Nothing is wrong with what was asked of it."""


class Now(FunctionElement[float]):
    """The database's clock. Leases use it, since the machines' own clocks may differ."""

    type = Double()
    inherit_cache = True


@compiles(Now, "sqlite")
def _sqlite_now(element: Now, compiler: Any, **options: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(Now, "postgresql")
def _postgresql_now(element: Now, compiler: Any, **options: Any) -> str:
    return "CAST(EXTRACT(EPOCH FROM clock_timestamp()) AS double precision)"


class Database:
    def __init__(self, url: str) -> None:
        self.engine = _engine_for(url)
        self.is_sqlite = self.engine.dialect.name == "sqlite"

    @classmethod
    def open(cls, url: str) -> "Database":
        """Connects, and brings the schema up to date. Raises SetupError."""
        database = cls(url)
        try:
            database.migrate()
        except DBAPIError as error:
            place = database.engine.url.render_as_string(hide_password=True)
            raise SetupError(f"cannot open the database {place}: {str(error.orig).strip()}") from None
        return database

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Each statement sees what was committed before it."""
        with self.engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """One writer at a time, across all processes.

        SQLite works this way, and a lock makes PostgreSQL do the same. Writes are few and short, and in
        return no transaction has to reason about another's.
        """
        with self.engine.connect() as connection:
            connection.exec_driver_sql(
                "BEGIN IMMEDIATE" if self.is_sqlite else f"SELECT pg_advisory_xact_lock({_WRITE_LOCK})"
            )
            yield connection
            connection.commit()

    def migrate(self) -> None:
        from alembic import command
        from alembic.config import Config
        from alembic.runtime.migration import MigrationContext
        from alembic.script import ScriptDirectory

        config = Config()
        config.set_main_option("script_location", str(migrations_folder()).replace("%", "%%"))
        scripts = ScriptDirectory.from_config(config)
        with self.write() as connection:
            current = MigrationContext.configure(connection).get_current_revision()
            if current is not None and current not in {script.revision for script in scripts.walk_revisions()}:
                raise SetupError(
                    f"the database has format {current}, from a newer tailquad; this one knows formats up to "
                    f"{scripts.get_current_head()}. Upgrade tailquad. Nothing was changed."
                )
            if current != scripts.get_current_head():
                config.attributes["connection"] = connection
                command.upgrade(config, "head")

    def close(self) -> None:
        self.engine.dispose()


def migrations_folder() -> Path:
    """Inside the package in a wheel, and at the top of a checkout."""
    package = Path(__file__).parents[1]
    return package / "migrations" if (package / "migrations").is_dir() else package.parents[1] / "migrations"


def _engine_for(text: str) -> Engine:
    try:
        url = (
            make_url(text)
            if not text.startswith("sqlite:///")
            else URL.create("sqlite", database=text.removeprefix("sqlite:///"))
        )
    except (ArgumentError, ValueError):
        raise SetupError(
            "TAILQUAD_DATABASE_URL: write sqlite:///PATH or postgresql://USER:PASSWORD@HOST/NAME"
        ) from None
    if url.get_backend_name() == "sqlite" and url.database and url.database != ":memory:":
        try:
            Path(url.database).parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SetupError(f"cannot make the folder {error.filename}: {error.strerror}") from None
        engine = create_engine(
            url,
            connect_args={"timeout": _PATIENCE, "isolation_level": None},
            max_overflow=-1,
            json_serializer=_json_text,
        )
        event.listen(engine, "connect", _configure_sqlite)
        return engine
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise SetupError("TAILQUAD_DATABASE_URL: tailquad works with a SQLite file or with PostgreSQL")
    arguments = {
        "connect_timeout": 5,
        "tcp_user_timeout": 20_000,
        "keepalives_idle": 10,
        # A server that is cut off in mid-transaction must not keep the write lock.
        "options": f"-c idle_in_transaction_session_timeout={_PATIENCE}s {url.query.get('options', '')}",
    }
    try:
        return create_engine(
            url.set(drivername="postgresql+psycopg"),
            connect_args=arguments,
            pool_pre_ping=True,
            max_overflow=20,
            json_serializer=_json_text,
        )
    except ImportError:
        raise SetupError("PostgreSQL needs tailquad's postgres extra") from None


def _json_text(content: Any) -> str:
    """JSON can spell a null character or half a surrogate pair, and neither could be read out again."""
    text = json.dumps(content)
    return json.dumps(_storable(content)) if "\\ud" in text or "\\u0000" in text else text


def _storable(content: Any) -> Any:
    if isinstance(content, dict):
        return {_storable(key): _storable(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_storable(each) for each in content]
    return storable(content) if isinstance(content, str) else content


def _configure_sqlite(connection: sqlite3.Connection, record: Any) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = FULL")
    # Switching a new file to WAL does not wait for another process that is doing the same.
    for remaining in reversed(range(100)):
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if not remaining or "locked" not in str(error):
                raise
            time.sleep(0.05)
