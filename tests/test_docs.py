"""The examples in the manual run as they are written.

Of each page: the `sh` blocks that curl the service or are marked `sh tested`, in one shell, and then the `python`
blocks, in one interpreter. They run in an empty folder that holds only examples/.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^( *)```(.*)\n((?:.*\n)*?)\1```$", re.MULTILINE)
# A refusal fails the script, also where curl's status would be lost inside $(...).
SHELL = """set -euo pipefail
curl() { command curl --silent --show-error --fail-with-body --noproxy '*' "$@" || { touch refused; return 1; }; }
"""


def scripts(page):
    shell, python = [], []
    for indent, language, code in FENCE.findall(page.read_text("utf-8")):
        code = re.sub(f"(?m)^{indent}", "", code)
        if language == "python":
            python.append(code)
        elif language == "sh tested" or (language == "sh" and "curl" in code and "localhost:8000" in code):
            shell.append(code)
    commands = ((["bash", "-c"], SHELL, shell), ([sys.executable, "-P", "-c"], "", python))
    return [(command, start + "\n".join(blocks)) for command, start, blocks in commands if blocks]


@pytest.mark.parametrize("page", [page for page in PAGES if scripts(page)], ids=lambda page: page.name)
def test_the_examples_run(page, live, tmp_path):
    if (ROOT / "examples").is_dir():
        shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for command, script in scripts(page):
        # The client goes to the service by default, and the command line does not.
        environment = os.environ | {"PATH": path} | ({} if command[0] == "bash" else {"RISKSET_URL": live.url})
        script = script.replace("localhost:8000", f"localhost:{live.port}")
        run = subprocess.run([*command, script], cwd=tmp_path, env=environment, capture_output=True, timeout=300)
        output = (run.stdout[-1500:] + run.stderr[-1500:]).decode(errors="replace")
        assert run.returncode == 0 and not (tmp_path / "refused").exists(), output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)", FENCE.sub("", page.read_text("utf-8"))):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.+)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], anchor
