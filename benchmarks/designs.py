"""What designs cost through a live service, as ratios in one run: `python -m benchmarks.designs`."""

import http.client
import json
import statistics
import time
from typing import Any

import numpy as np

from benchmarks.service import live_service
from riskset.engine.designs.catalogue import DESIGN_KINDS

ROUNDS = 15
LIFE = DESIGN_KINDS["composite"].example
# Every point has a control arm of its own, so no scale is solved for two of them.
GRID = {
    "spearman": np.linspace(0, 0.9, 10).tolist(),
    "relevant.probability": np.linspace(0.02, 0.2, 10).tolist(),
    "additional.probability": np.linspace(0.02, 0.2, 10).tolist(),
}


class Timer:
    """On one kept-alive connection of the lightest client, which makes `/healthz` as cheap as it gets."""

    def __init__(self, port: int) -> None:
        self.connection = http.client.HTTPConnection("127.0.0.1", port)

    def seconds(self, path: str, body: dict[str, Any] | None = None) -> float:
        content = body and json.dumps(body).encode()
        started = time.perf_counter()
        self.connection.request("POST" if body else "GET", path, content, {"Content-Type": "application/json"})
        response = self.connection.getresponse()
        answer = response.read()
        elapsed = time.perf_counter() - started
        if response.status != 200:
            raise RuntimeError(f"{path} answered {response.status}: {answer[:500]!r}")
        return elapsed


def measure(timer: Timer) -> dict[str, float]:
    """Medians over interleaved rounds. No two composite designs are the same, and every answer is stored."""
    times: dict[str, list[float]] = {name: [] for name in ("healthz", "grid", *DESIGN_KINDS)}
    for round_ in range(ROUNDS):
        times["healthz"] += [timer.seconds("/healthz") for _ in range(50)]
        for step in range(5):
            body = LIFE | {"spearman": 0.3 + (5 * round_ + step) / 250}
            times["composite"].append(timer.seconds("/v1/designs/composite", body))
        for name, kind in DESIGN_KINDS.items():
            if name != "composite":
                times[name].append(timer.seconds(f"/v1/designs/{name}", kind.example))
        if round_ % 3 == 0:
            times["grid"].append(timer.seconds("/v1/designs/composite", LIFE | {"grid": GRID}))
    return {name: statistics.median(values) for name, values in times.items()}


def main() -> None:
    with live_service(workers=0) as service:
        medians = measure(Timer(service.port))
    healthz, grid = medians.pop("healthz"), medians.pop("grid")
    print(f"{'/healthz':<28}{1e3 * healthz:9.2f} ms")
    for name, seconds in medians.items():
        aim = " (aim: at most 25)" if name == "composite" else ""
        print(f"{name:<28}{1e3 * seconds:9.2f} ms{seconds / healthz:8.1f} round trips{aim}")
    singles = grid / medians["composite"]
    print(f"{'composite, grid of 1,000':<28}{1e3 * grid:9.2f} ms{singles:8.1f} single designs (aim: at most 100)")


if __name__ == "__main__":
    main()
