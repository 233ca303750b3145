"""A result as one HTML page that needs nothing else."""

import json
import re
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from riskset.engine.errors import RisksetError
from riskset.engine.spec import parse
from riskset.reports.methods import kind_named, method_of
from riskset.reports.plots import plots_of
from riskset.reports.plots.canvas import Plot
from riskset.reports.printing import printed_tables
from riskset.reports.words import in_words

if TYPE_CHECKING:
    from jinja2 import Template

MOST_ROWS = 500
TITLES = {
    "combine-components": "Components combined",
    "compare": "Families compared",
    "composite": "Design with a composite endpoint",
    "composite-binary": "Design with a binary composite endpoint",
    "cox": "Cox regression",
    "hybrid-mean": "Mean survival with a fitted tail",
    "logrank": "Log-rank test",
    "median-difference": "Difference in medians",
    "quality-adjusted-mean": "Quality-adjusted mean survival",
    "two-arm": "Two-arm design",
    "two-proportions": "Design for two proportions",
}


def as_report(result: Mapping[str, Any]) -> str:
    request = result.get("request") or {}
    tables = printed_tables({**result, "request": _with_defaults(result["kind"], request)}, MOST_ROWS)
    activity = "fit" if "n" in result and "estimates" in result else "design" if "simulation" in result else ""
    analyses = [analysis["kind"] for analysis in request.get("analyses") or ()]
    return _template().render(
        title=TITLES.get(result["kind"]) or f"{in_words(result['kind'])} {activity}".strip(),
        result=result,
        version=version("riskset"),
        seed=next((source["seed"] for source in (result, request) if source.get("seed") is not None), None),
        recommendation=(result.get("recommendation") or {}).get("text"),
        methods=filter(None, map(method_of, dict.fromkeys([result["kind"], *analyses]))),
        inputs=tables.pop("inputs", None),
        tables=tables.values(),
        plots=[(_inline(plot), plot.caption) for plot in plots_of(result).values()],
        request=json.dumps(request, indent=2, ensure_ascii=False),
    )


def _with_defaults(kind: str, request: Mapping[str, Any]) -> Mapping[str, Any]:
    """A protocol must state the power and the copula also where nobody chose them."""
    if (known := kind_named(kind)) is None:
        return request
    data = {"data": request["data"]} if "data" in request else {}
    try:
        spec = parse(known.request, {**request, **dict.fromkeys(data, "stored")})
    except RisksetError:  # stored by another version
        return request
    return data | spec.model_dump(mode="json", by_alias=True, exclude_none=True, exclude={"data", "kind"})


@cache
def _template() -> "Template":
    from jinja2 import Environment

    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(files(__package__).joinpath("report.html").read_text("utf-8"))


def _inline(plot: Plot) -> str:
    """The drawing without its XML prologue, in the size that the page gives it. matplotlib escapes its text."""
    found = re.search(r'<svg[^>]*(viewBox="[^"]*")[^>]*>(.*)', plot.render("svg").decode(), re.DOTALL)
    assert found
    return f'<svg role="img" {found[1]}>{found[2]}'
