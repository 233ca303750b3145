"""Reruns one paper's simulation study: `python -m examples.rerun STUDY`."""

import argparse
import csv
import json
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from riskset.cli.backends import InProcess, Remote

FOLDER = Path(__file__).parent
STUDIES = ("sampling", "bernoulli-exponential", "hybrid-mean", "gompertz")
_PAPER_REPLICATES = 5000


def joined(results: dict[str, Any], table: str) -> Iterator[dict[str, Any]]:
    """A table's rows, each with its cell's parameters."""
    for row in results[table]:
        yield results["cells"][row["cell"]]["parameters"] | row


def compare_gompertz_power(results: dict[str, Any], shape_sides: str) -> tuple[int, int]:
    """How many of the paper's figures lie within three joint Monte Carlo errors of ours, and of how many."""
    ours = {}
    for term, name, path, file in (
        ("b1", "x", "model.coefficients.x", "power-covariate"),
        ("gamma", "shape", "model.parameters.shape", "power-shape"),
    ):
        for row in joined(results[file], "tests"):
            sides = shape_sides if (name, row["test"]) == ("shape", "wald") else "two"
            if row["term"] == name and row["analysis"].startswith(sides):
                design = row["alpha"], 4 * row["visits.count"], row["n"], row["visits.share"], row[path]
                ours[term, row["test"], *design] = row
    with (FOLDER / "gompertz/published-power.csv").open() as lines:
        printed = list(csv.DictReader(lines))
    agreed = 0
    for figure in printed:
        row = ours[figure["term"], figure["test"], *(float(figure[key]) for key in ("alpha", "k", "n", "cp", "effect"))]
        theirs = float(figure["power"])
        pooled = (theirs + row["rejection"]) / 2
        error = math.sqrt(pooled * (1 - pooled) * (1 / _PAPER_REPLICATES + 1 / row["used"]))
        agreed += abs(theirs - row["rejection"]) <= 3 * error + 5e-5  # the paper rounds to four places
    return agreed, len(printed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--url", help="a running service; by default the work is done here, on every core")
    parser.add_argument("--replicates", type=int, help="of each cell, in place of the requests' own")
    parser.add_argument("--out", type=Path, default=Path("rerun"), help="the folder for the tables")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    results = {}
    for file in sorted((FOLDER / options.study).glob("*.json")):
        request = json.loads(file.read_text()) | ({"replicates": options.replicates} if options.replicates else {})
        started = time.perf_counter()
        found = (Remote(options.url) if options.url else InProcess()).simulate(request, None)
        seconds = time.perf_counter() - started
        print(f"{file.stem}: {len(found['cells'])} cells of {request['replicates']:,} in {seconds:.0f} s")
        results[file.stem] = found
        for table in ("estimates", "tests"):
            if rows := list(joined(found, table)):
                with (options.out / f"{options.study}-{file.stem}-{table}.csv").open("w", newline="") as target:
                    writer = csv.DictWriter(target, rows[0])
                    writer.writeheader()
                    writer.writerows(rows)
    if options.study == "gompertz":
        for sides in ("one", "two"):
            agreed, total = compare_gompertz_power(results, sides)
            print(f"With a {sides}-sided Wald test of the shape, {agreed:,} of the paper's {total:,} figures agree.")
    print(f"The tables are in {options.out}/.")


if __name__ == "__main__":
    main()
