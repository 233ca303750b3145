"""The commands that take a file and print a table."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskset.cli.deployment import fail
from riskset.cli.output import Format, check_target, deliver
from riskset.cli.requests import (
    design_kind,
    fit_kind,
    labels_of,
    read_request,
    request_in,
    scalar,
    settings_of,
    with_settings,
)

if TYPE_CHECKING:
    from riskset.cli.backends import Backend


def _column(meaning: str) -> Any:
    return typer.Option(metavar="COLUMN", help=meaning, rich_help_panel="Columns")


RequestFile = Annotated[str, typer.Argument(metavar="FILE", help="A request as JSON, or - for standard input.")]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Set any field of the request, as in cure.kind=mixture."),
]
Url = Annotated[
    str | None, typer.Option(envvar="RISKSET_URL", help="Ask this service, with RISKSET_KEY, and not this process.")
]
TableName = Annotated[str | None, typer.Option(help="Only this table.", rich_help_panel="Output")]
Style = Annotated[Format, typer.Option("--format", help="What is printed.", rich_help_panel="Output")]
Targets = Annotated[
    list[Path] | None,
    typer.Option(
        "--output", "-o", help="Also save as .csv, .xlsx, .json, .html, .docx, .svg or .png.", rich_help_panel="Output"
    ),
]
PlotName = Annotated[str | None, typer.Option(help="The plot that .svg and .png hold.", rich_help_panel="Output")]
Labels = Annotated[
    list[str] | None,
    typer.Option("--label", metavar="NAME=TEXT", help="A label; repeat it for more.", rich_help_panel="History"),
]
TimeUnit = Annotated[
    str | None, typer.Option(metavar="WORD", help="Such as months, for sentences and axes.", rich_help_panel="Output")
]
Key = Annotated[
    str | None,
    typer.Option(
        "--idempotency-key", help="With --url: do this once, however often it is run.", rich_help_panel="History"
    ),
]


def fit(
    file: Annotated[str, typer.Argument(help="A data file, a dataset's id such as veteran, or a request as JSON.")],
    kind: Annotated[str | None, typer.Option(help="By default kaplan-meier, or what the options call for.")] = None,
    family: Annotated[list[str] | None, typer.Option(help="A family to fit; several are compared.")] = None,
    times: Annotated[str | None, typer.Option(metavar="T,T", help="When to report survival.")] = None,
    where: Annotated[list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep matching rows.")] = None,
    time: Annotated[str | None, _column("The follow-up time.")] = None,
    event: Annotated[str | None, _column("1 for an event, 0 for censoring.")] = None,
    censored: Annotated[str | None, _column("0 for an event, as CDISC's CNSR.")] = None,
    lower: Annotated[str | None, _column("The start of the interval that holds the event.")] = None,
    upper: Annotated[str | None, _column("Its end.")] = None,
    start: Annotated[str | None, _column("The date on which follow-up starts.")] = None,
    end: Annotated[str | None, _column("The date on which it ends.")] = None,
    by: Annotated[str | None, _column("The groups to compare.")] = None,
    covariate: Annotated[list[str] | None, _column("A covariate; repeat it for more.")] = None,
    read: Annotated[
        list[str] | None, typer.Option(metavar="OPTION=VALUE", help="Settle an ambiguous file, as in decimal=comma.")
    ] = None,
    changes: Changes = None,
    labels: Labels = None,
    time_unit: TimeUnit = None,
    key: Key = None,
    url: Url = None,
    table: TableName = None,
    style: Style = Format.TABLE,
    targets: Targets = None,
    plot: PlotName = None,
) -> None:
    """Fit censored data."""
    with backend_at(url, targets, key) as backend:
        body = request_in(file) or {"data": Path(file) if Path(file).exists() or "." in file else file}
        columns = {"time": time, "event": event, "censored": censored, "lower": lower, "upper": upper}
        columns |= {"start": start, "end": end}
        if named := {role: name for role, name in columns.items() if name}:
            body["outcome"] = (body.get("outcome") or {}) | named
        several = kind == "compare" or len(family or ()) > 1
        given = {
            "families" if several else "family": family and (family if several else family[0]),
            "times": times and [scalar(part) for part in times.split(",")],
            "where": settings_of(where),
            "by": by,
            "covariates": covariate,
        }
        body = with_settings(body | {name: value for name, value in given.items() if value}, changes)
        body = _with_envelope(body, labels, time_unit)
        stated = body.pop("kind", None)
        result = backend.fit(kind or stated or fit_kind(body), body, settings_of(read, as_json=False))
        deliver(result, style, table, targets or [], plot)


def design(
    file: RequestFile,
    kind: Annotated[str | None, typer.Option(help="By default, what the request's fields call for.")] = None,
    changes: Changes = None,
    labels: Labels = None,
    time_unit: TimeUnit = None,
    key: Key = None,
    url: Url = None,
    table: TableName = None,
    style: Style = Format.TABLE,
    targets: Targets = None,
    plot: PlotName = None,
) -> None:
    """Design a trial."""
    with backend_at(url, targets, key) as backend:
        body = _with_envelope(with_settings(read_request(file), changes), labels, time_unit)
        stated = body.pop("kind", None)
        deliver(backend.design(kind or stated or design_kind(body), body), style, table, targets or [], plot)


def simulate(
    file: RequestFile,
    replicates: Annotated[int | None, typer.Option(help="In each cell, in place of the file's.")] = None,
    seed: Annotated[int | None, typer.Option(help="In place of the file's.")] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, show_default="one a core", help="Processes for a long run without --url.")
    ] = None,
    endpoint: Annotated[
        str | None, typer.Option(help="Of a composite design's result: check relevant, or composite (the default).")
    ] = None,
    callback: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="With --url: post the job there when it ends, signed with RISKSET_CALLBACK_SECRET."
        ),
    ] = None,
    kept: Annotated[
        Path | None,
        typer.Option(
            "--save-replicates",
            metavar="FILE",
            help="Save each replicate's figures as .csv or .parquet.",
            rich_help_panel="Output",
        ),
    ] = None,
    detach: Annotated[bool, typer.Option("--detach", help="With --url: print the job's id, and do not wait.")] = False,
    changes: Changes = None,
    labels: Labels = None,
    time_unit: TimeUnit = None,
    key: Key = None,
    url: Url = None,
    table: TableName = None,
    style: Style = Format.TABLE,
    targets: Targets = None,
    plot: PlotName = None,
) -> None:
    """Run a simulation. Given a design's result, check that design."""
    with backend_at(url, targets, key) as backend:
        body = read_request(file)
        body = _simulation_of(body, endpoint) if endpoint else body.get("simulation") or body
        body |= {name: value for name, value in (("replicates", replicates), ("seed", seed)) if value is not None}
        body = _with_envelope(with_settings(body, changes), labels, time_unit)
        if callback:
            if not (secret := os.environ.get("RISKSET_CALLBACK_SECRET")):
                fail("--callback needs the secret to sign with in RISKSET_CALLBACK_SECRET.")
            body["callback"] = {"url": callback, "secret": secret}
        if kept and (detach or kept.suffix.lower() not in (".csv", ".parquet") or not kept.parent.is_dir()):
            fail("--save-replicates takes a .csv or .parquet file in a folder that exists, and no --detach.")
        if detach:
            typer.echo(backend.submit(body))
        else:
            deliver(backend.simulate(body, workers, kept), style, table, targets or [], plot)


def _with_envelope(body: dict[str, Any], labels: list[str] | None, time_unit: str | None) -> dict[str, Any]:
    if labels and isinstance(in_file := body.get("labels", {}), dict):
        body = body | {"labels": in_file | labels_of(labels)}
    return body | {"time_unit": time_unit} if time_unit else body


def _simulation_of(design: dict[str, Any], endpoint: str) -> dict[str, Any]:
    simulations = design.get("simulations")
    if not isinstance(simulations, dict) or not isinstance(found := simulations.get(endpoint), dict):
        fail("--endpoint takes relevant or composite, and a composite design's result that has a size for it.")
    return found


@contextmanager
def backend_at(url: str | None, targets: list[Path] | None, key: str | None) -> Iterator["Backend"]:
    from riskset.cli.backends import InProcess, Remote

    with refusals_as_one_line(targets):
        yield Remote(url, key) if url else InProcess()


@contextmanager
def refusals_as_one_line(targets: list[Path] | None = None) -> Iterator[None]:
    """What the user can mend ends the command with one line."""
    from riskset.client import ServiceError
    from riskset.engine.errors import RisksetError

    try:
        for target in targets or ():
            check_target(target)
        yield
    except (RisksetError, ServiceError) as error:
        fail("\n".join([str(error), *getattr(error, "__notes__", ())]))
    except OSError as error:
        if error.filename is None:
            raise
        fail(f"{error.filename}: {error.strerror}.")
