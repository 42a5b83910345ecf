"""The manual's examples run as written: every `sh` line that calls pipewarden, and every `python` block."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from pipewarden.cli.main import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    with pytest.raises(SystemExit, match="0"):
        run(["demo", "-o", str(folder := tmp_path_factory.mktemp("demo"))])
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run(page, command, demo):
    shutil.copytree(demo, "pipewarden-demo")
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for words in (shlex.split(line, comments=True) for line in code.replace("\\\n", " ").splitlines()):
            if words[:1] == ["pipewarden"]:
                status, _, errors = command(*words[1:])
                assert status == 0, f"{words}: {errors}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
