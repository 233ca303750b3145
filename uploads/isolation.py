"""Reading a file in a process of its own: a parser that crashes, hangs or runs out of memory takes only that down."""

import asyncio
import gc
import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from riskset.engine.data.table import Table
from riskset.engine.errors import Fault, InvalidInput, LimitExceeded, RisksetError
from riskset.engine.limits import Limits
from riskset.engine.spec import Name, Spec, parse
from riskset.store.packing import pack
from riskset.uploads.options import ImportOptions, Reading, unreadable
from riskset.uploads.summary import TableSummary, summarise

MOST_SECONDS = 600
LEAST_MEMORY = 3 << 30
MEMORY_PER_BYTE = 25
TOO_HEAVY = (
    "The file is damaged, or takes more memory or time to read than the limit max_upload_bytes allows for. "
    "Delete stray cells far from the table, or save it as CSV."
)


class NewDataset(Spec):
    name: Name | None = None
    data: Any
    """An object of columns, or a list of row objects."""


@dataclass(frozen=True, slots=True)
class Imported:
    summary: TableSummary
    content: bytes
    name: str | None


async def read_apart(path: Path, reading: Reading, is_request: bool) -> Imported:
    """`path` stands alone in a scratch folder. `is_request` says that it holds a `NewDataset`, not a user's file."""
    task = {
        "path": str(path),
        "options": reading.options.to_json(),
        "max_rows": reading.max_rows,
        "max_bytes": reading.max_bytes,
        "is_request": is_request,
    }
    # The parser needs none of the service's settings, some of which are secret.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("RISKSET_")}
    environment |= {"POLARS_MAX_THREADS": "2", "OPENBLAS_NUM_THREADS": "1", "TMPDIR": str(path.parent)}
    pipe = asyncio.subprocess.PIPE
    child = await asyncio.create_subprocess_exec(
        sys.executable,
        "-P",
        "-m",
        __name__,
        stdin=pipe,
        stdout=pipe,
        stderr=asyncio.subprocess.DEVNULL,
        env=environment,
    )
    try:
        output, _ = await asyncio.wait_for(child.communicate(json.dumps(task).encode()), MOST_SECONDS)
    except TimeoutError:
        raise unreadable(TOO_HEAVY) from None
    finally:
        if child.returncode is None:
            child.kill()
            await child.wait()
    if child.returncode:
        raise unreadable(TOO_HEAVY)
    answer = json.loads(output)
    if "errno" in answer:
        raise OSError(answer["errno"], os.strerror(answer["errno"]))
    if "faults" in answer:
        kind = LimitExceeded if answer["code"] == "limit_exceeded" else InvalidInput
        raise kind(answer["code"], answer["message"], faults=[Fault(*fault) for fault in answer["faults"]])
    content = await asyncio.to_thread(path.with_suffix(".packed").read_bytes)
    return Imported(TableSummary.model_validate(answer["summary"]), content, answer["name"])


def _perform(task: dict[str, Any]) -> dict[str, Any]:
    from riskset.uploads.files import read_table
    from riskset.uploads.json_files import parsed_json

    path, name = Path(task["path"]), None
    reading = Reading(ImportOptions(**task["options"]), task["max_rows"], task["max_bytes"])
    try:
        if task["is_request"]:
            request = parse(NewDataset, parsed_json(path, reading))
            table, name = Table.from_json(request.data, Limits(max_rows=reading.max_rows)), request.name
            reading.check_shape(table.rows, len(table.columns))
            summary = summarise(table, [])
        else:
            table, summary = read_table(path, reading)
        path.with_suffix(".packed").write_bytes(pack(table))
    except RisksetError as error:
        return {"code": error.code, "message": error.message, "faults": error.faults}
    except OSError as error:
        return {"errno": error.errno}
    return {"summary": summary.model_dump(mode="json"), "name": name}


def _confine(max_bytes: int) -> None:
    if sys.platform == "linux":
        import resource

        memory = max(LEAST_MEMORY, MEMORY_PER_BYTE * max_bytes)
        for kind, most in (
            (resource.RLIMIT_DATA, memory),
            (resource.RLIMIT_CPU, MOST_SECONDS),
            (resource.RLIMIT_CORE, 0),
        ):
            ceiling = resource.getrlimit(kind)[1]
            resource.setrlimit(kind, (most if ceiling == resource.RLIM_INFINITY else min(most, ceiling), ceiling))


if __name__ == "__main__":
    gc.disable()  # it would scan millions of rows that hold no cycle
    given = json.load(sys.stdin)
    _confine(given["max_bytes"])
    json.dump(_perform(given), sys.stdout)
