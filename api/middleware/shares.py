"""Sharing one API process between owners: places for heavy requests, turns to compute, and room for bodies."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from riskset.settings import Settings
from riskset.store.errors import Busy

Owner = str | None


class Shares:
    """One owner may use everything while alone. Whoever comes next still finds a place, and a turn at once."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._places: Counter[Owner] = Counter()
        self._turns: Counter[Owner] = Counter()
        self._arriving_bytes: Counter[Owner] = Counter()
        self._waiting: dict[asyncio.Event, Owner] = {}  # in the order of their coming

    def check_place(self, owner: Owner) -> None:
        """Once the places are full, only an owner below an equal share of them gets another."""
        most = self._settings.max_heavy_requests
        if self._places.total() >= most and self._places[owner] >= max(1, most // len({*self._places, owner})):
            raise self._busy("Requests at work have reached")

    def count_arriving(self, owner: Owner, more: int, largest_body: int) -> None:
        """Bodies hold no place while they arrive, but an owner's may fill no more than all the places could."""
        _add(self._arriving_bytes, owner, more)
        if more > 0 and self._arriving_bytes[owner] > self._settings.max_heavy_requests * largest_body:
            raise self._busy("Your bodies that are still arriving would fill")

    @asynccontextmanager
    async def turn(self, owner: Owner) -> AsyncIterator[None]:
        self.check_place(owner)
        _add(self._places, owner, 1)
        self._waiting[given := asyncio.Event()] = owner
        try:
            self._give_turns()
            await given.wait()
            yield
        finally:
            _add(self._places, owner, -1)
            if given.is_set():
                _add(self._turns, owner, -1)
                self._give_turns()
            else:
                del self._waiting[given]

    def _give_turns(self) -> None:
        """To whoever has fewest. As many turns again are kept for owners who have none."""
        while self._waiting:
            given, owner = min(self._waiting.items(), key=lambda waiting: self._turns[waiting[1]])
            if self._turns.total() >= self._settings.request_threads * (1 if self._turns[owner] else 2):
                return
            del self._waiting[given]
            _add(self._turns, owner, 1)
            given.set()

    def _busy(self, what: str) -> Busy:
        return Busy("limit_exceeded", self._settings.past_limit("max_heavy_requests", what, "Try again soon"))


def _add(counts: Counter[Owner], owner: Owner, more: int) -> None:
    counts[owner] += more
    if not counts[owner]:
        del counts[owner]
