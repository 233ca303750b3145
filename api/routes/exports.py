"""A stored result in words, and as spreadsheets, plots and a report."""

from contextlib import suppress
from typing import Annotated, Any, Literal, NamedTuple

import orjson
from fastapi import APIRouter, Depends, Path, Query, Response

from riskset.api.dependencies import Db, Id, Owner
from riskset.engine.data.table import EXAMPLES
from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.engine.errors import InvalidInput, quoted, suggestion
from riskset.engine.spec import Answer
from riskset.reports.kinds.base import KeyFigure, Presenter
from riskset.reports.kinds.catalogue import present
from riskset.reports.plots.canvas import ImageFormat
from riskset.reports.printing import Printed
from riskset.reports.report import MOST_ROWS, Report, as_html
from riskset.reports.spreadsheets import as_csv, as_xlsx
from riskset.reports.word_document import as_docx
from riskset.store import datasets, results
from riskset.store.database import Database
from riskset.store.details import Filters
from riskset.store.errors import NotFound
from riskset.store.records import PageRequest

router = APIRouter(prefix="/v1/results/{id}", tags=["exports"])

MEDIA_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "svg": "image/svg+xml",
    "png": "image/png",
    "html": "text/html",
    "docx": "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
}
MOST_CHECKS = 20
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


class Summary(Answer):
    headline: str
    """The result in one line."""
    text: str
    """A paragraph. A design's is the sample-size section of a protocol."""
    title: str
    facts: dict[str, str]
    """What the result is of, by label: its data, endpoint, control, test, family and horizon."""
    key_figures: list[KeyFigure]
    """The few figures to show large, rounded and labelled."""


class _Stored(NamedTuple):
    content: dict[str, Any]
    file_notes: list[str]
    """A report must not say that nothing is amiss where rows were left out as the file was read."""


def _stored(id: Id, database: Db, owner: Owner) -> _Stored:
    """A fit's data gain the name of their file."""
    content = orjson.loads(results.load_result(database, owner, id))
    data = content["request"].get("data") or {}
    if not data.get("id") or data["id"] in EXAMPLES:
        return _Stored(content, [])
    try:
        dataset = datasets.describe_dataset(database, owner, data["id"])
    except NotFound:
        return _Stored(content, ["The dataset has been deleted, and with it any warnings about how its file was read."])
    content["request"]["data"] = {"name": dataset.name, **data}
    return _Stored(content, [f"On reading the file: {warning['message']}" for warning in dataset.warnings])


Stored = Annotated[_Stored, Depends(_stored)]
PlotName = Annotated[str, Path(description="One of the names at `/plots`.", examples=["survival"])]


def _answers(*kinds: str) -> dict[str, Any]:
    content = {MEDIA_TYPES[kind]: {"schema": {"type": "string", "format": "binary"}} for kind in kinds}
    return {"response_class": Response, "responses": {200: {"content": content}}}


def _file(stored: _Stored, part: str, kind: str, content: bytes | str, shown: bool = True) -> Response:
    """Its name is made of our own words alone."""
    name = "-".join(filter(None, (stored.content["kind"], stored.content["id"][-6:], part)))
    disposition = f'{"inline" if shown else "attachment"}; filename="{name}.{kind}"'
    return Response(content, media_type=MEDIA_TYPES[kind], headers=INERT | {"Content-Disposition": disposition})


def _with_checks(stored: _Stored, database: Database, owner: str) -> Presenter[Any, Any]:
    """A design's words give the power that its simulation found."""
    checks = []
    if stored.content["kind"] in DESIGN_KINDS:
        labelled = Filters(labels=[("checks", stored.content["id"])])
        rows, _ = results.list_results(database, owner, "simulation", labelled, PageRequest(MOST_CHECKS))
        for row in rows:
            if row.status == "succeeded":
                with suppress(NotFound):  # it was deleted meanwhile
                    checks.append(orjson.loads(results.load_result(database, owner, row.id)))
    return present(stored.content, checks=checks)


@router.get("/summary", summary="Put a result in words")
def get_summary(stored: Stored, database: Db, owner: Owner) -> Summary:
    presenter = _with_checks(stored, database, owner)
    return Summary(
        headline=presenter.headline(),
        text=presenter.paragraph(),
        title=presenter.title,
        facts=presenter.facts(),
        key_figures=list(presenter.key_figures()),
    )


@router.get("/tables", summary="List a result's tables")
def list_tables(stored: Stored) -> TableNames:
    presenter = present(stored.content)
    return TableNames(items=list(presenter.tables()), printed=list(presenter.printed(MOST_ROWS).values()))


@router.get("/export", summary="Export a table as CSV, or tables as Excel", **_answers("csv", "xlsx"))
def export_result(
    stored: Stored,
    kind: Annotated[Literal["csv", "xlsx"], Query(alias="format")] = "csv",
    table: Annotated[
        str | None, Query(description="One of the names at `/tables`. Without it: the main table, or in Excel all.")
    ] = None,
) -> Response:
    tables = present(stored.content).tables()
    if table:
        if table not in tables and (stored.content.get(table) != [] or not table.isidentifier()):
            message = f"The result has no table {quoted(table)}. {suggestion(table, list(tables))}"
            raise InvalidInput("unknown_table", message, "/table")
        tables = {table: tables.get(table, {})}
    if kind == "xlsx":
        return _file(stored, table or "", kind, as_xlsx(tables), shown=False)
    name = next(iter(tables))
    return _file(stored, name, kind, as_csv(tables[name]), shown=False)


@router.get("/plots", summary="List a result's plots")
def list_plots(stored: Stored) -> PlotNames:
    plots = present(stored.content).plots()
    return PlotNames(
        items=list(plots),
        titles={name: plot.title for name, plot in plots.items()},
        captions={name: plot.caption for name, plot in plots.items()},
    )


@router.get("/plots/{name}.svg", summary="Draw a plot as SVG", **_answers("svg"))
def get_plot_svg(stored: Stored, name: PlotName) -> Response:
    return _plot(stored, name, "svg")


@router.get("/plots/{name}.png", summary="Draw a plot as PNG", **_answers("png"))
def get_plot_png(stored: Stored, name: PlotName) -> Response:
    return _plot(stored, name, "png")


@router.get("/report", summary="Write a report, as one HTML page or for Word", **_answers("html", "docx"))
def get_report(
    stored: Stored, database: Db, owner: Owner, kind: Annotated[Literal["html", "docx"], Query(alias="format")] = "html"
) -> Response:
    report = Report.of(_with_checks(stored, database, owner), stored.file_notes)
    return _file(stored, "report", kind, as_html(report) if kind == "html" else as_docx(report), shown=kind == "html")


def _plot(stored: _Stored, name: str, kind: ImageFormat) -> Response:
    if name not in (plots := present(stored.content).plots()):
        raise NotFound(
            "unknown_plot", f"The result has no plot {quoted(name)}. {suggestion(name, list(plots))}", "/name"
        )
    return _file(stored, name, kind, plots[name].render(kind))
