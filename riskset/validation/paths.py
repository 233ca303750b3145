"""Paths into an answer, such as `estimates[term=median,group=1].lower` or `curves[0].time[3]`."""

import re
from typing import Any

_PART = re.compile(r"\.?(?P<key>[^.\[]+)|\[(?P<pick>(?:\[[^]]*]|[^]])*)]")


def value_at(answer: Any, path: str) -> Any:
    """Raises LookupError unless the path leads to exactly one value."""
    for part in _PART.finditer(path):
        if part["key"]:
            answer = answer[part["key"]]
        elif "=" not in part["pick"]:
            answer = answer[int(part["pick"])]
        else:
            wanted = [condition.split("=", 1) for condition in part["pick"].split(",")]
            rows = [row for row in answer if all(_equal(row.get(key), text) for key, text in wanted)]
            if len(rows) != 1:
                raise LookupError(f"{len(rows)} rows have {part['pick']}")
            answer = rows[0]
    return answer


def _equal(value: Any, text: str) -> bool:
    try:
        return float(value) == float(text)
    except (TypeError, ValueError):
        return value == text or (value is None and text == "null")
