"""Alembic's migrations, run from the installed package."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from riskset.store.database import Database, serialise


def migrate(database: Database) -> None:
    """Bring the schema up to date in one transaction. Many processes may call this at once."""
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    with database.write() as connection:
        serialise(connection, "migrations")
        config.attributes["connection"] = connection
        try:
            command.upgrade(config, "head")
        except CommandError as error:
            raise ValueError(f"The database was migrated by a newer riskset; upgrade this one. ({error})") from error
