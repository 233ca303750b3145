"""Uses each library once, through the `riskset` command that is named: .ci/lowest-versions has its own."""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.service import LiveService
from benchmarks.service_parts import pairs
from riskset import Client
from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.engine.fits import FIT_KINDS
from tests.studies import TWO_CELLS


def use_storage(client, folder):
    job = client.submit(TWO_CELLS, replicates=50, keep=["replicates"], labels={"run": "smoke"})
    assert job.wait(200, progress=False)["complete"]
    assert [found.id for found in client.jobs(labels={"run": "smoke"})] == [job.id]
    job.save_replicates(folder / "replicates.csv")
    assert client.upload(job.save_replicates(folder / "replicates.parquet"))["rows"] >= 100


def use_the_rest(client, folder):
    for name, kind in DESIGN_KINDS.items():
        assert client.design(name, kind.example).tables
    fit = {name: client.fit(name, request=kind.example) for name, kind in FIT_KINDS.items()}["parametric"]
    for name in ("fit.csv", "fit.xlsx"):
        assert client.upload(fit.export(folder / name, "estimates"))["rows"] == len(fit["estimates"])
    assert "<svg" in fit.export(folder / "report.html").read_text()
    assert fit.export(folder / "report.docx").stat().st_size


def main(command):
    for words in ("fit --help", "fit veteran --event status --family weibull"):
        subprocess.run([command, *words.split()], check=True, stdout=subprocess.DEVNULL)
    with pairs() as found:
        for name, settings in found.items():
            with tempfile.TemporaryDirectory() as folder:
                service = LiveService(Path(folder), **settings())
                service.command = [command]
                with service, Client(service.url, retries=0) as client:
                    try:
                        use_storage(client, Path(folder))
                        if name == "SQLite":
                            use_the_rest(client, Path(folder))
                            assert service.call("GET", "/openapi.json") and service.call("GET", "/v1/kinds")
                    except Exception:
                        print(service.log.read_text()[-4000:])
                        raise
    print("The lowest declared versions serve.")


if __name__ == "__main__":
    main(sys.argv[1])
