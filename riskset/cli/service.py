"""The commands that run the service."""

import logging
import signal
import socket
from typing import Annotated

import typer

from riskset.cli.deployment import deployment, fail
from riskset.loading import loading

log = logging.getLogger(__name__)

A_CORE = "one a core"


def serve(
    host: Annotated[
        str, typer.Option(help="The address to listen on. Beyond loopback, a key is needed.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
    workers: Annotated[
        int | None, typer.Option(min=0, show_default=A_CORE, help="Simulation workers; 0 runs the API alone.")
    ] = None,
) -> None:
    """Migrate the database, then run the API and its simulation workers."""
    from riskset.store.keys import ever_had_keys
    from riskset.worker.broker import warn_of_unverified_tls
    from riskset.worker.supervisor import Supervisor, usable_cores

    with deployment() as (settings, database):
        warn_of_unverified_tls(settings)
        listener = _bind(host, port, closed=ever_had_keys(database))
        workers = usable_cores() if workers is None else workers
        supervisor = Supervisor(database, workers)  # the workers warm up while the API loads
        with loading():
            from riskset.api.server import run_api, start_pool

        database.close()  # SQLite's locks do not survive a fork; it connects again when it is next used
        pool = start_pool(settings, listener)
        with listener, supervisor:
            url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
            log.info(f"serving on {url}", extra={"fields": {"workers": workers, "data_dir": settings.data_dir}})
            run_api(settings, listener, pool, supervisor.stop)


def worker(
    concurrency: Annotated[int | None, typer.Option(min=1, show_default=A_CORE, help="Worker processes.")] = None,
) -> None:
    """Run simulation workers alone, on the database and broker of the settings."""
    from riskset.worker.broker import warn_of_unverified_tls
    from riskset.worker.supervisor import Supervisor, usable_cores

    with deployment() as (settings, database), Supervisor(database, concurrency or usable_cores()) as supervisor:
        warn_of_unverified_tls(settings)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: supervisor.stop())
        supervisor.wait()


def migrate() -> None:
    """Bring the database's schema up to date."""
    with deployment():
        typer.echo("The database is up to date.", err=True)


def prune(
    days: Annotated[
        float | None, typer.Option(show_default="RISKSET_RETENTION_DAYS", help="Delete what is older than this.")
    ] = None,
    owner: Annotated[str | None, typer.Option(help="Only the work of this key's name.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Count, and delete nothing.")] = False,
) -> None:
    """Delete old results, ended jobs and datasets, and give their space back."""
    from riskset.settings import MOST_DAYS
    from riskset.store import deletion, disk

    if days is not None and not 0 <= days <= MOST_DAYS:
        fail(f"--days must be from 0 to {MOST_DAYS:,}.")
    with deployment() as (settings, database):
        if (days := settings.retention_days if days is None else days) is None:
            typer.echo("Nothing is deleted without --days or RISKSET_RETENTION_DAYS.", err=True)
        else:
            pruned = deletion.prune(database, days, owner, dry_run)
            typer.echo(f"{'To delete' if dry_run else 'Deleted'}: results {pruned.results}, datasets {pruned.datasets}")
        if not dry_run:
            disk.compact(database)


def _bind(host: str, port: int, closed: bool) -> socket.socket:
    from riskset.loopback import is_loopback

    if not closed and not is_loopback(host):
        fail(
            f"Without a key the service listens on loopback only, not on {host!r}. "
            "Make one with `riskset keys create NAME`, and start again."
        )
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, proto=socket.IPPROTO_TCP)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
        listener.listen(2048)  # claims the port now; callers wait while the API loads
    except OSError as error:
        listener.close()
        fail(f"Cannot listen on {host}:{port} ({error.strerror}). Choose another --host or --port.")
    return listener
