import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from benchmarks.service import LiveService
from tests.studies import TWO_CELLS, VETERAN

ROOT = Path(__file__).parent.parent
FOLDERS = ("api", "engine", "migrations", "reports", "riskset", "store", "uploads", "worker")

pytestmark = pytest.mark.skipif(not os.environ.get("CI"), reason="Building needs a package index; set CI=1.")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", source, source], check=True)
    return next(source.glob("*.whl"))


def test_the_wheel_holds_every_file_and_all_under_riskset(wheel):
    files = (path for folder in FOLDERS for path in (ROOT / folder).rglob("*.*") if "__pycache__" not in path.parts)
    expected = {"riskset/" + path.relative_to(ROOT).as_posix().removeprefix("riskset/") for path in files}
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name} == expected


def test_the_installed_command_serves_outside_the_checkout(wheel, tmp_path, monkeypatch):
    """The new environment borrows this one's libraries, but not its editable link to the checkout."""
    venv.create(environment := tmp_path / "environment", symlinks=True)
    install = ["--python", environment / "bin" / "python", "install", "--quiet", "--no-deps", wheel]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, cwd=tmp_path)
    (packages,) = environment.glob("lib/*/site-packages")
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    (tmp_path / "numpy.py").write_text("raise SystemExit('the working directory is on the module path')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONPATH", raising=False)

    service = LiveService(tmp_path)
    service.command = [environment / "bin" / "riskset"]
    with service:
        fit = service.call("POST", "/v1/fits/kaplan-meier", VETERAN)
        assert fit["events"] == 128
        assert service.simulate(TWO_CELLS | {"replicates": 10})["complete"]
        assert service.call("POST", "/v1/datasets", {"data": {"time": [1]}})["rows"] == 1
        for page in ("/", "/docs", f"/v1/results/{fit['id']}/report"):
            assert service.http.get(page).status_code == 200
