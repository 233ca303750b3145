"""The commands that read and label a service's stored results."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskset.cli.analyse import Labels, PlotName, Style, TableName, Targets, refusals_as_one_line
from riskset.cli.output import Format, deliver
from riskset.cli.requests import labels_of
from riskset.reports.text import harmless

if TYPE_CHECKING:
    from riskset.client import Client

app = typer.Typer(help="List, show and label the results that a service stores.", no_args_is_help=True)

Url = Annotated[str, typer.Option(envvar="RISKSET_URL", help="The service, which is asked with RISKSET_KEY.")]
Id = Annotated[str, typer.Argument(help="A result's or a job's id.")]
LOCAL = "http://localhost:8000"


@app.command("list")
def list_results(
    kind: Annotated[str | None, typer.Option(help="A fit's or design's kind, calibration or simulation.")] = None,
    labels: Labels = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help="Made on this date or time, or later.")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Made before it.")] = None,
    limit: Annotated[int, typer.Option(min=1, max=10**9, help="The most to print.")] = 50,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object for each.")] = False,
    url: Url = LOCAL,
) -> None:
    """Print each result's id, date, kind, headline and labels, newest first."""
    with _client(url) as client:
        for entry in islice(client.results(kind, labels=labels_of(labels), since=since, until=until), limit):
            typer.echo(json.dumps(entry) if as_json else _line(entry))


@app.command()
def show(
    id: Id,
    cells: Annotated[str | None, typer.Option(metavar="FIRST-LAST", help="Only these cells of a simulation.")] = None,
    url: Url = LOCAL,
    table: TableName = None,
    style: Style = Format.TABLE,
    targets: Targets = None,
    plot: PlotName = None,
) -> None:
    """Print a result's tables; of a job that runs, those so far."""
    with _client(url, targets) as client:
        result = client.result(id) if cells is None else client.job(id).results(cells)
        deliver(result.json, style, table, targets or [], plot)


@app.command()
def replicates(
    id: Id, file: Annotated[Path, typer.Argument(help="A .csv or .parquet file.")], url: Url = LOCAL
) -> None:
    """Save each replicate's estimates and tests, of a job that keeps them."""
    with _client(url) as client:
        client.job(id).save_replicates(file)


@app.command()
def label(
    id: Id,
    labels: Annotated[list[str], typer.Argument(metavar="NAME=TEXT...", help="NAME= removes one.")],
    url: Url = LOCAL,
) -> None:
    """Add, change or remove labels. The result's others stay."""
    with _client(url) as client:
        changes = labels_of(labels)
        merged = client.result(id)["labels"] | changes
        typer.echo(
            _line(client.set_labels(id, {name: text for name, text in merged.items() if changes.get(name) != ""}))
        )


def _line(entry: dict[str, Any]) -> str:
    labels = " ".join(f"{name}={text}" for name, text in entry["labels"].items())
    parts = entry["id"], entry["created_at"][:10], entry["kind"], entry["headline"], labels
    return harmless("  ".join(filter(None, parts)))


@contextmanager
def _client(url: str, targets: Targets = None) -> Iterator["Client"]:
    from riskset.client import Client

    with refusals_as_one_line(targets), Client(url, retries=2) as client:
        yield client
