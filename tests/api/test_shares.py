import asyncio

import pytest

from riskset.api.middleware.shares import Shares
from riskset.settings import Settings
from riskset.store.errors import Busy


class Desk:
    """Requests that hold their turn until they are ended."""

    def __init__(self, **settings):
        self.shares, self.tasks, self.at_work = Shares(Settings(**settings)), {}, []

    async def ask(self, *names):
        for name in names:
            self.tasks[name] = asyncio.create_task(self._hold(name))
            await asyncio.sleep(0)

    async def end(self, name):
        self.tasks[name].cancel()
        for _ in range(3):
            await asyncio.sleep(0)

    async def _hold(self, name):
        async with self.shares.turn(name[0]):
            self.at_work.append(name)
            try:
                await asyncio.Future()
            finally:
                self.at_work.remove(name)


def test_an_owner_with_no_turn_gets_one_at_once_and_a_free_one_goes_to_whoever_has_fewest():
    async def run():
        desk = Desk(request_threads=3)
        await desk.ask("a1", "a2", "a3", "a4", "a5", "b1", "b2")
        assert desk.at_work == ["a1", "a2", "a3", "b1"]
        await desk.end("b1")
        assert desk.at_work == ["a1", "a2", "a3", "b2"]
        await desk.ask("c1", "d1", "e1")
        await desk.end("a4")  # while it waits
        assert desk.at_work == ["a1", "a2", "a3", "b2", "c1", "d1"]
        await desk.end("a1")
        assert desk.at_work[-1] == "e1"

    asyncio.run(run())


def test_an_owner_who_fills_the_places_keeps_no_other_out():
    async def run():
        desk = Desk(max_heavy_requests=4)
        await desk.ask("a1", "a2", "a3", "a4", "a5", "b1", "b2", "b3")
        refused = [name for name, task in desk.tasks.items() if task.done() and isinstance(task.exception(), Busy)]
        assert refused == ["a5", "b3"]

    asyncio.run(run())


def test_arriving_bodies_are_bounded_by_owner():
    shares = Shares(Settings(max_heavy_requests=2))
    shares.count_arriving("ana", 200, 100)
    shares.count_arriving("bo", 200, 100)
    with pytest.raises(Busy):
        shares.count_arriving("ana", 1, 100)
    shares.count_arriving("ana", -101, 100)
    shares.count_arriving("ana", 100, 100)
