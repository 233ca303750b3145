"""The settings and the database, for the commands that run or manage a service."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, NoReturn

import typer

if TYPE_CHECKING:
    from riskset.settings import Settings
    from riskset.store.database import Database


def fail(message: str) -> NoReturn:
    typer.echo(f"Error: {message}", err=True)
    raise typer.Exit(1)


@contextmanager
def deployment() -> Iterator[tuple["Settings", "Database"]]:
    """The settings and their database, migrated. What an operator can mend ends the command with one line."""
    from pydantic import ValidationError

    from riskset.logs import configure_logs
    from riskset.migrations import migrate
    from riskset.settings import Settings
    from riskset.store.database import Database
    from riskset.store.errors import StoreUnavailable

    try:
        try:
            settings = Settings()
            configure_logs(settings.log_level)
            database = Database(settings)
            migrate(database)
        except ValidationError as error:
            fail(" ".join(f"RISKSET_{str(item['loc'][0]).upper()}: {item['msg']}." for item in error.errors()))
        except ValueError as error:
            fail(str(error))
        except OSError as error:
            fail(f"The data directory cannot be used ({error}). Set RISKSET_DATA_DIR to a folder of yours.")
        with closing(database):
            yield settings, database
    except StoreUnavailable as error:
        fail(f"The database does not answer, or is full ({error}). Check RISKSET_DATABASE_URL and RISKSET_DATA_DIR.")
