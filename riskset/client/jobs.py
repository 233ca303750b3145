"""A simulation on the service."""

import io
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from riskset.client.connection import Connection, ServiceError, step
from riskset.client.frames import FrameLibrary, from_polars
from riskset.client.results import FilePath, Result


class Job:
    def __init__(self, state: dict[str, Any], connection: Connection, frames: FrameLibrary | None) -> None:
        self.id: str = state["id"]
        self.state = state
        """As last heard: `status`, `progress`, `seed`, `request`, `labels`, `headline`, `callback` and `error`."""
        self._route = f"/v1/simulations/{step(self.id)}"
        self._connection = connection
        self._frames = frames

    def __repr__(self) -> str:
        return f"<Job {self.id}: {self.status}>"

    @property
    def status(self) -> str:
        return self.state["status"]

    def refresh(self) -> "Job":
        self.state = self._connection.json("GET", self._route)
        return self

    def cancel(self) -> "Job":
        """Stop, and keep what is done."""
        self.state = self._connection.json("POST", f"{self._route}/cancel", repeatable=True)
        return self

    def wait(self, timeout: float | None = None, progress: bool = True) -> Result:
        """The results, once the job has succeeded. After `timeout` seconds: `TimeoutError`, and the job goes on."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        with progress_bar(progress) as show:
            while self.status in ("queued", "running"):
                if time.monotonic() >= deadline:
                    raise TimeoutError(f"The simulation {self.id} is still {self.status}.")
                self.state = self._connection.json("GET", self._route, query={"wait": 1})
                show(self.state["progress"]["done"], self.state["progress"]["total"])
        if self.status != "succeeded":
            cause = self.state.get("error") or "Its results() hold what was done."
            raise ServiceError(f"The simulation {self.id} is {self.status}. {cause}", problem=self.state)
        return self.results()

    def results(self, cells: range | int | str | None = None) -> Result:
        """The tables so far; `complete` says whether they are final. `cells` is as `range(100)`, 7 or "0-99"."""
        if isinstance(cells, range):
            if cells.step != 1 or not cells:
                raise ValueError("Give a range of at least one cell, in steps of 1.")
            cells = f"{cells[0]}-{cells[-1]}"
        tables = self._connection.json("GET", f"{self._route}/results", query={"cells": cells})
        about = {
            name: self.state.get(name) for name in ("id", "kind", "seed", "engine_version", "request", "time_unit")
        }
        return Result(about | tables, self._connection, self._frames, "simulation")

    def replicates(self) -> Any:
        """Each replicate's estimates and tests as a data frame, of a job submitted with `keep=["replicates"]`."""
        import polars

        content = self._connection.send("GET", f"{self._route}/replicates", query={"format": "parquet"}).content
        return from_polars(polars.read_parquet(io.BytesIO(content)), self._frames)

    def save_replicates(self, path: FilePath) -> Path:
        """The same as .csv or .parquet, by the path's extension. They go to the file as they arrive."""
        target = Path(path).expanduser()
        query = {"format": target.suffix.lower().lstrip(".")}
        self._connection.send("GET", f"{self._route}/replicates", query=query, save_as=target)
        return target

    def replay(self, cell: int, replicate: int) -> Result:
        """The data and analyses of one replicate."""
        content = self._connection.json("GET", f"{self._route}/cells/{step(cell)}/replicates/{step(replicate)}")
        return Result(content, self._connection, self._frames, "replay")


@contextmanager
def progress_bar(shown: bool) -> Iterator[Callable[[int, int], None]]:
    """Gives a function of the replicates done and in all. The bar shows in a terminal or a notebook, not in a log."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, disable=not (shown and (console.is_terminal or console.is_jupyter))) as bar:
        task = bar.add_task("Simulating", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
