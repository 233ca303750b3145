"""Deleting what is past the retention period, while the API runs."""

import logging
import threading

from riskset.store.database import Database
from riskset.store.deletion import prune
from riskset.store.errors import StoreUnavailable

EVERY_SECONDS = 600

log = logging.getLogger(__name__)


def prune_until(stopping: threading.Event, database: Database, days: float) -> None:
    while not stopping.is_set():
        try:
            if any(pruned := prune(database, days, stopping=stopping.is_set)):
                log.info("pruned", extra={"fields": pruned._asdict()})
        except StoreUnavailable as error:
            log.warning("store unavailable", extra={"fields": {"reason": str(error)}})
        stopping.wait(EVERY_SECONDS)
