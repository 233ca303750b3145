"""A stored result as spreadsheets, plots and a report."""

from typing import Annotated, Any, Literal

import orjson
from fastapi import APIRouter, Depends, Path, Query, Response

from riskset.api.dependencies import Db, Id, Owner
from riskset.engine.data.table import EXAMPLES
from riskset.engine.errors import InvalidInput, quoted, suggestion
from riskset.engine.spec import Answer
from riskset.reports.plots import plots_of
from riskset.reports.plots.canvas import ImageFormat
from riskset.reports.printing import Printed, printed_tables
from riskset.reports.report import MOST_ROWS, as_report
from riskset.reports.spreadsheets import as_csv, as_xlsx
from riskset.reports.tables import tables_of
from riskset.store import datasets, results
from riskset.store.database import Database
from riskset.store.errors import NotFound

router = APIRouter(prefix="/v1/results/{id}", tags=["exports"])

MEDIA_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "svg": "image/svg+xml",
    "png": "image/png",
    "html": "text/html",
}
# These hold users' text. It is escaped; should that ever fail, it still cannot run or load anything.
INERT = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'",
    "X-Content-Type-Options": "nosniff",
}


class Names(Answer):
    items: list[str]
    """The main one first."""
    next: str | None = None
    """Always null: there is one page."""


class TableNames(Names):
    printed: list[Printed]
    """The tables that are meant for reading, rounded as in the report."""


class PlotNames(Names):
    titles: dict[str, str]
    captions: dict[str, str]


def _stored(id: Id, database: Db, owner: Owner) -> dict[str, Any]:
    return orjson.loads(results.load_result(database, owner, id))


Stored = Annotated[dict[str, Any], Depends(_stored)]
PlotName = Annotated[str, Path(description="One of the names at `/plots`.", examples=["survival"])]


def _answers(*kinds: str) -> dict[str, Any]:
    content = {MEDIA_TYPES[kind]: {"schema": {"type": "string", "format": "binary"}} for kind in kinds}
    return {"response_class": Response, "responses": {200: {"content": content}}}


def _file(result: dict[str, Any], part: str, kind: str, content: bytes | str, shown: bool = True) -> Response:
    """Its name is made of our own words alone."""
    name = "-".join(filter(None, (result["kind"], result["id"][-6:], part)))
    disposition = f'{"inline" if shown else "attachment"}; filename="{name}.{kind}"'
    return Response(content, media_type=MEDIA_TYPES[kind], headers=INERT | {"Content-Disposition": disposition})


@router.get("/tables", summary="List a result's tables")
def list_tables(result: Stored) -> TableNames:
    return TableNames(items=list(tables_of(result)), printed=list(printed_tables(result, MOST_ROWS).values()))


@router.get("/export", summary="Export a table as CSV, or tables as Excel", **_answers("csv", "xlsx"))
def export_result(
    result: Stored,
    kind: Annotated[Literal["csv", "xlsx"], Query(alias="format")] = "csv",
    table: Annotated[
        str | None, Query(description="One of the names at `/tables`. Without it: the main table, or in Excel all.")
    ] = None,
) -> Response:
    tables = tables_of(result)
    if table:
        if table not in tables and (result.get(table) != [] or not table.isidentifier()):
            message = f"The result has no table {quoted(table)}. {suggestion(table, list(tables))}"
            raise InvalidInput("unknown_table", message, "/table")
        tables = {table: tables.get(table, {})}
    if kind == "xlsx":
        return _file(result, table or "", kind, as_xlsx(tables), shown=False)
    name = next(iter(tables))
    return _file(result, name, kind, as_csv(tables[name]), shown=False)


@router.get("/plots", summary="List a result's plots")
def list_plots(result: Stored) -> PlotNames:
    plots = plots_of(result)
    return PlotNames(
        items=list(plots),
        titles={name: plot.title for name, plot in plots.items()},
        captions={name: plot.caption for name, plot in plots.items()},
    )


@router.get("/plots/{name}.svg", summary="Draw a plot as SVG", **_answers("svg"))
def get_plot_svg(result: Stored, name: PlotName) -> Response:
    return _plot(result, name, "svg")


@router.get("/plots/{name}.png", summary="Draw a plot as PNG", **_answers("png"))
def get_plot_png(result: Stored, name: PlotName) -> Response:
    return _plot(result, name, "png")


@router.get("/report", summary="Write a self-contained HTML report", **_answers("html"))
def get_report(result: Stored, database: Db, owner: Owner) -> Response:
    return _file(result, "report", "html", as_report(_with_its_file(result, database, owner)))


def _with_its_file(result: dict[str, Any], database: Database, owner: str) -> dict[str, Any]:
    """A report must not say that nothing is amiss where rows were left out as the file was read."""
    data = (result.get("request") or {}).get("data") or {}
    if not data.get("id") or data["id"] in EXAMPLES:
        return result
    try:
        dataset = datasets.describe_dataset(database, owner, data["id"])
    except NotFound:
        said = ["The dataset has been deleted, and with it any warnings about how its file was read."]
    else:
        data = {"name": dataset.name, **data}
        said = [f"On reading the file: {warning['message']}" for warning in dataset.warnings]
    warnings = [*({"code": "file_warning", "message": message} for message in said), *result["warnings"]]
    return result | {"request": result["request"] | {"data": data}, "warnings": warnings}


def _plot(result: dict[str, Any], name: str, kind: ImageFormat) -> Response:
    if name not in (plots := plots_of(result)):
        raise NotFound(
            "unknown_plot", f"The result has no plot {quoted(name)}. {suggestion(name, list(plots))}", "/name"
        )
    return _file(result, name, kind, plots[name].render(kind))
