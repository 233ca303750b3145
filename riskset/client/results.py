"""An answer of the service."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from riskset.client.connection import Connection, ServiceError, step
from riskset.client.frames import FrameLibrary, to_frame
from riskset.reports.tables import Columns
from riskset.reports.text import harmless, result_text

if TYPE_CHECKING:
    from riskset.reports.kinds.base import Presenter

FilePath: TypeAlias = str | PathLike[str]
MOST_PRINTED_ROWS = 500


class Result(Mapping[str, Any]):
    """The answer's JSON, read as a mapping, with its tables as data frames and its plots and exports as files."""

    def __init__(
        self, content: dict[str, Any], connection: Connection, frames: FrameLibrary | None, kind: str | None = None
    ) -> None:
        """`kind` is for an answer that does not name its own."""
        self.json = content
        self._kind = kind
        self._connection = connection
        self._frames = frames

    def __getitem__(self, key: str) -> Any:
        return self.json[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.json)

    def __len__(self) -> int:
        return len(self.json)

    def __repr__(self) -> str:
        return (
            f"<Result {self.get('kind', '')} {self.id or ''}: {', '.join(self.tables)}; {len(self.warnings)} warnings>"
        )

    def __str__(self) -> str:
        """The tables as the command line prints them, and the warnings. A data frame would hide columns."""
        warnings = [f"Warning: {harmless(warning['message'])}" for warning in self.warnings]
        return "\n\n".join(filter(None, [result_text(self._presenter, MOST_PRINTED_ROWS), *warnings])) or repr(self)

    @property
    def id(self) -> str | None:
        """None if the result is not stored."""
        return self.get("id")

    @property
    def warnings(self) -> list[dict[str, str]]:
        return self.get("warnings", [])

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes, the main one first."""
        return list(self._tables)

    def table(self, name: str | None = None) -> Any:
        """A data frame; by default the main table."""
        name = name or self.tables[0]
        if name not in self._tables and self.get(name) != []:
            raise KeyError(f"The result has no table {name!r}. Choose from {', '.join(self.tables)}.")
        return to_frame(self._tables.get(name, {}), self._frames)

    @property
    def estimates(self) -> Any:
        return self.table("estimates")

    @property
    def tests(self) -> Any:
        return self.table("tests")

    def summary(self) -> dict[str, str]:
        """The result in words: a one-line `headline`, and a paragraph as `text`."""
        if self.id is None:
            return {"headline": self._presenter.headline(), "text": self._presenter.paragraph()}
        return self._connection.json("GET", self._route("summary"))

    def plots(self) -> list[str]:
        """The names that `save_plot` takes."""
        return self._connection.json("GET", self._route("plots"))["items"]

    def save_plot(self, name: str, path: FilePath) -> Path:
        """As SVG or PNG, by the path's extension."""
        return self._save(f"plots/{step(name + Path(path).suffix.lower())}", path)

    def export(self, path: FilePath, table: str | None = None) -> Path:
        """By the path's extension: a table as .csv, every table as .xlsx, or the report as .html or .docx."""
        if (kind := Path(path).suffix.lower().lstrip(".")) in ("html", "docx"):
            return self._save("report", path, format=kind)
        return self._save("export", path, format=kind, table=table)

    @cached_property
    def _tables(self) -> dict[str, Columns]:
        return self._presenter.tables()

    @cached_property
    def _presenter(self) -> "Presenter[Any, Any]":
        from riskset.reports.kinds.catalogue import present  # it brings the engine, which the client starts without

        return present(self.json, self._kind)

    def _route(self, rest: str) -> str:
        if self.id is None:
            raise ServiceError("Plots and exports are made from stored results. Ask again, without store=False.")
        return f"/v1/results/{step(self.id)}/{rest}"

    def _save(self, rest: str, path: FilePath, **query: Any) -> Path:
        target = Path(path)
        target.write_bytes(self._connection.send("GET", self._route(rest), query=query).content)
        return target
