"""What a report holds, and the report as one HTML page that needs nothing else."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from riskset.reports.kinds.base import Presenter
from riskset.reports.plots.canvas import Plot
from riskset.reports.printing import Printed

if TYPE_CHECKING:
    from jinja2 import Template

MOST_ROWS = 500


@dataclass(frozen=True, slots=True)
class Report:
    title: str
    headline: str
    facts: dict[str, str]
    paragraph: str
    warnings: list[str]
    opening: Printed | None
    """The efficacy table of a comparison of two arms, which stands under the paragraph."""
    plots: list[Plot]
    """The first stands under the paragraph, and the others after the tables."""
    tables: list[Printed]
    methods: list[str]
    inputs: Printed | None
    record: dict[str, str]
    """When and by what it was made."""
    request: str

    @classmethod
    def of(cls, presenter: Presenter[Any, Any], notes: Sequence[str] = ()) -> "Report":
        """`notes` are warnings from outside the result, such as those of its file."""
        heading, tables = presenter.heading, presenter.printed(MOST_ROWS)
        inputs, seed = tables.pop("inputs", None), heading.request.get("seed") if heading.seed is None else heading.seed
        record = {
            "Made": heading.created_at and f"{heading.created_at[:19].replace('T', ' ')} UTC",
            "Version": f"riskset {version('riskset')}, engine {heading.engine_version}",
            "Seed": None if seed is None else str(seed),
            "Status": heading.status,
            "Result": heading.id or "not stored",
        }
        return cls(
            title=presenter.title,
            headline=presenter.headline(),
            facts=presenter.facts(),
            paragraph=presenter.paragraph(),
            warnings=[*notes, *(warning.message for warning in heading.warnings)],
            opening=tables.pop("efficacy", None),
            plots=list(presenter.plots().values()),
            tables=list(tables.values()),
            methods=presenter.methods(),
            inputs=inputs,
            record={name: text for name, text in record.items() if text}
            | {f"Label {name}": text for name, text in heading.labels.items()},
            request=json.dumps(heading.request, indent=2, ensure_ascii=False),
        )


def as_html(report: Report) -> str:
    return _template().render(report=report, inline=_inline)


@cache
def _template() -> "Template":
    from jinja2 import Environment

    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(files(__package__).joinpath("report.html").read_text("utf-8"))


def _inline(plot: Plot) -> str:
    """The drawing without its XML prologue, in the size that the page gives it. matplotlib escapes its text."""
    found = re.search(r'<svg[^>]*(viewBox="[^"]*")[^>]*>(.*)', plot.render("svg").decode(), re.DOTALL)
    assert found
    return f'<svg role="img" aria-labelledby="about-{plot.name}" {found[1]}>{found[2]}'
