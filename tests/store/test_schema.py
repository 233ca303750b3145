from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from sqlalchemy import inspect, text

from riskset.migrations import migrate
from riskset.settings import Settings
from riskset.store.database import Database
from riskset.store.tables import metadata


def described(database):
    """Everything that the database says of its tables: types, defaults, keys, indexes and their names."""
    inspector = inspect(database.engine)
    return {
        table: (
            [column | {"type": repr(column["type"])} for column in inspector.get_columns(table)],
            inspector.get_pk_constraint(table),
            inspector.get_foreign_keys(table),
            inspector.get_indexes(table),
            inspector.get_unique_constraints(table),
            inspector.get_check_constraints(table),
        )
        for table in inspector.get_table_names()
        if table != "alembic_version"
    }


def test_the_migrations_give_exactly_the_models_schema(new_parts, tmp_path):
    with (
        closing(Database(Settings(data_dir=tmp_path / "a", **new_parts()))) as migrated,
        closing(Database(Settings(data_dir=tmp_path / "b", **new_parts()))) as modelled,
    ):
        migrate(migrated)
        metadata.create_all(modelled.engine)
        assert described(migrated).keys() == metadata.tables.keys()
        assert described(migrated) == described(modelled)


def test_a_database_of_a_newer_release_is_left_alone(deployed):
    database = deployed.app.state.database
    with database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(ValueError, match="newer riskset"):
        migrate(database)


def test_a_transaction_that_fails_leaves_nothing(deployed):
    database = deployed.app.state.database
    with pytest.raises(ZeroDivisionError), database.write() as connection:
        connection.execute(text("INSERT INTO counters VALUES ('half', 1)"))
        raise ZeroDivisionError
    with database.read() as connection:
        assert connection.scalar(text("SELECT count(*) FROM counters")) == 0


def test_writers_at_once_lose_no_update(deployed):
    from riskset.store import fleet

    database = deployed.app.state.database
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda number: fleet.report_alive(database, f"w{number % 4}", 5), range(40)))
    figures = fleet.statistics(database)
    assert (figures.workers, figures.counters) == (4, {"replicates": 200})
