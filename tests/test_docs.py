"""The docs' snippets run: `python` and `sh` blocks in order, and `yaml` blocks as sweeps.

A block that starts with a file's name in a comment is that file.
"""

import os
import re
import shutil
import subprocess

import pytest
from problems import ROOT
from sweep_tools import BIN

from nlsweep.pipeline import load_sweep

BLOCK = re.compile(r"^```(python|sh|yaml)\n(.*?)^```", re.DOTALL | re.MULTILINE)
FILE = re.compile(r"# (\w+\.(?:py|yaml))\n")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_snippets(page, bundled, tmp_path):
    shutil.copytree(bundled("smooth").store, tmp_path / "smooth.zarr")
    blocks = BLOCK.findall(page.read_text())
    files = {named[1]: text for _, text in blocks if (named := FILE.match(text))}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    blocks = [block for block in blocks if block[1] not in files.values()]
    env = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    for kind, program in (("sh", ["bash", "-ec"]), ("python", [BIN / "python", "-c"])):
        code = "".join(text for language, text in blocks if language == kind)
        done = subprocess.run(
            [*program, code], cwd=tmp_path, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
    for text in (text for language, text in blocks if language == "yaml"):
        (tmp_path / "sweep.yaml").write_text(text)
        assert load_sweep(tmp_path / "sweep.yaml").planned.any()


def test_links_lead_somewhere():
    links = [(p, link) for p in PAGES for link in re.findall(r"\]\(([\w./-]+)[)#]", p.read_text())]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []
