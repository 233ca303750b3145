import tempfile
from pathlib import Path

from riskset.store.packing import pack, unpack
from riskset.uploads.files import read_table
from riskset.uploads.options import ImportOptions, Reading


def read(content, limits=None, **options):
    """The columns as they come back from storage, with None for missing, and the summary."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "upload"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        table, summary = read_table(path, Reading(ImportOptions(**options), **(limits or {})))
    stored = unpack(pack(table))
    assert stored.sha256() == summary.sha256
    return {name: [x if x == x else None for x in values.tolist()] for name, values in stored.columns.items()}, summary


def codes(summary):
    return [warning.code for warning in summary.warnings]
