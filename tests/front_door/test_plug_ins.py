"""The manual's plug-in, built and installed as its reader would."""

import json
import subprocess
import sys

import pytest
from scipy import special

from benchmarks.lab.processes import clean_environment
from tests.support.manual import BLOCK
from tests.support.needs import ROOT
from tests.support.studies import command_line, numbers_of, plane

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plug-in")
    (folder / "bench").mkdir()
    for note, _, code in BLOCK.findall((ROOT / "docs/plug-ins.md").read_text("utf-8")):
        (folder / note.removeprefix("file: ")).write_text(code)
    install = ["install", "--no-index", "--no-build-isolation", "--no-deps", "--target", "site", "./bench"]
    subprocess.run([sys.executable, "-m", "pip", *install], cwd=folder, check=True, capture_output=True)
    return folder


def test_it_runs_on_a_worker_and_in_the_engines_process_as_it_does_in_one(folder):
    installed = {"PYTHONPATH": str(folder / "site")}
    done = command_line("run", "bench.toml", "--json", cwd=folder, **installed)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert (result["method"], result["pf"]) == ("wide-sampling", pytest.approx(special.ndtr(-2), rel=0.7))
    code = "import tailquad; print(tailquad.estimate('bench.toml').model_dump_json())"
    direct = subprocess.check_output([sys.executable, "-c", code], cwd=folder, env=clean_environment(**installed))
    assert numbers_of(json.loads(direct)) == numbers_of(result)
    schema = command_line("schema", cwd=folder, **installed).stdout
    assert "wide-sampling" in schema and "expression" in schema


def test_where_it_is_not_installed_the_study_is_refused_by_name(folder):
    done = command_line("check", "bench.toml", cwd=folder)
    assert (done.returncode, "unknown adapter 'awk'" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("source", "cause"), [("import no_such_module", "no_such_module"), ("Awk = WIDE_SAMPLING = 1", "must be a")]
)
def test_a_broken_one_stops_only_the_studies_that_name_it(folder, tmp_path, source, cause):
    (tmp_path / "tailquad_bench.py").write_text(source)
    (tmp_path / "other.json").write_text(json.dumps(plane()))
    (tmp_path / "method.json").write_text(json.dumps(plane(name="wide-sampling")))
    broken = {"PYTHONPATH": f"{tmp_path}:{folder / 'site'}"}
    for study in (folder / "bench.toml", "method.json"):
        done = command_line("check", study, cwd=tmp_path, **broken)
        assert (done.returncode, cause in done.stderr, "Traceback" in done.stderr) == (2, True, False)
    assert command_line("check", "other.json", cwd=tmp_path, **broken).returncode == 0
