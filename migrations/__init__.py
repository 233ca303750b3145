"""Alembic's migrations, run from the installed package."""

import logging
from contextlib import suppress
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import Connection, exc, inspect

from riskset.store import disk
from riskset.store.database import Database, serialise
from riskset.store.errors import StoreUnavailable
from riskset.store.tables import metadata

OUR_MARKS = {"api_keys", "job_documents", "cell_summaries"}  # tables that every release has
NO_RIGHT = ("42501", "3F000")  # the second is said of a schema that the role may not even see
QUICK_TO_REWRITE_BYTES = 200_000_000

log = logging.getLogger(__name__)


def migrate(database: Database) -> None:
    """Bring the schema up to date in one transaction. Many processes may call this at once."""
    try:
        with database.write() as connection:
            serialise(connection, "migrations")
            _refuse_anothers_schema(connection)
            _check_encoding(connection)
            _upgrade(connection)
    except exc.DBAPIError as error:
        cause = str(error.orig).partition("\n")[0]
        cure = "Check RISKSET_DATABASE_URL and RISKSET_DATA_DIR."
        if getattr(error.orig, "sqlstate", None) in NO_RIGHT:
            cure = (
                "Its role must own riskset's tables and be able to make them. Make it the database's owner, or run "
                "GRANT USAGE, CREATE ON SCHEMA public TO the role."
            )
        raise ValueError(f"The database cannot be set up ({cause}). {cure}") from error
    if database.is_sqlite:
        with suppress(StoreUnavailable):  # `riskset prune` does it later
            disk.make_shrinkable(database, QUICK_TO_REWRITE_BYTES)
        disk.keep_reserve(database)


def _upgrade(connection: Connection) -> None:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    try:
        command.upgrade(config, "head")
    except CommandError as error:
        raise ValueError(f"The database was migrated by a newer riskset; upgrade this one. ({error})") from error


def _refuse_anothers_schema(connection: Connection) -> None:
    present = set(inspect(connection).get_table_names())
    if not present >= OUR_MARKS and (taken := present & {"alembic_version", *metadata.tables}):
        raise ValueError(
            f"The database holds another application's tables, of names that riskset needs: {', '.join(sorted(taken))}."
            " Nothing was changed. Give riskset a database of its own in RISKSET_DATABASE_URL."
        )


def _check_encoding(connection: Connection) -> None:
    """SQL_ASCII keeps whatever bytes it is given, and so holds UTF-8 too."""
    if connection.dialect.name == "postgresql":
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
        if encoding not in ("UTF8", "SQL_ASCII"):
            log.warning(f"The database's encoding is {encoding}, so names in other scripts are refused. Use UTF8.")
