"""The manual's code blocks run, in order, in one folder for each page."""

import json
import re
import subprocess
import sys
import tomllib

import pytest

from benchmarks.lab.processes import TOKEN, clean_environment
from tailquad_study.definition.study import parse_study
from tests.support.manual import BLOCK
from tests.support.needs import ROOT, need
from tests.support.studies import plane

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LONG = ("tutorial", "tutorial-shell", "curves-and-designs")
INTERPRETERS = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [pytest.param(page, id=page.name, marks=[pytest.mark.long] * (page.stem in LONG)) for page in PAGES]
)
def test_a_pages_blocks_run(page, tmp_path, request):
    need("calculix", "curl")
    for note, language, code in BLOCK.findall(page.read_text("utf-8")):
        if note.startswith("file: "):
            path = tmp_path / note.removeprefix("file: ")
            path.parent.mkdir(exist_ok=True)
            path.write_text(code)
        elif language == "toml":
            parse_study({**plane(), **tomllib.loads(code)})
        elif language in INTERPRETERS and not note.startswith("not run: "):
            settings = {}
            if note == "with a server":
                settings = {"TAILQUAD_URL": request.getfixturevalue("server").url, "TAILQUAD_TOKEN": TOKEN}
            command, environment = [*INTERPRETERS[language], code], clean_environment(**settings)
            done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300)
            assert done.returncode == 0, code + done.stderr
            if "curl" in code:
                assert json.loads(done.stdout)["status"] == "converged"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
