import json
import subprocess
import sys
import tomllib

import jsonschema_rs
import pytest

from tailquad import StudyError
from tailquad_study.definition.bundle import bundle_of, load_bundle
from tailquad_study.definition.schema import study_schema
from tailquad_study.definition.study import parse_study
from tests.support.needs import EXAMPLES
from tests.support.studies import STANDARD, formula_study, plane, standard_normals


def with_variable(**variable):
    return {"variables": {"x1": variable, "x2": STANDARD}}


def correlated(*pearsons):
    pairs = zip((["x1", "x2"], ["x1", "x3"], ["x2", "x3"]), pearsons, strict=False)
    return {"variables": standard_normals(3), "correlations": [{"between": a, "pearson": b} for a, b in pairs]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"limit_state": {}}, "limit_state: unknown key; did you mean 'limit_states'"),
        (
            with_variable(distribution="normal", mean=0, sigma=1),
            "variables.x1.sigma: .*write std; for its natural logarithm",
        ),
        (with_variable(distribution="lognormal", mean=-1, cov=0.1), "variables.x1: the mean .* must be positive"),
        (with_variable(distribution="normal", mean=1, std=1, cov=0.1), "variables.x1: give std or cov, not both"),
        (with_variable(distribution="gumble", mean=1, std=1), "variables.x1.distribution: .*did you mean 'gumbel'"),
        (with_variable(distribution="normal", mean="1,5", std=1), "variables.x1.mean: .*ambiguous"),
        (correlated(0.9, 0.9, -0.9), "correlations: .*positive definite"),
        (correlated(1.5), r"correlations\[0\].pearson: must be less than 1"),
        ({"limit_states": {"g": "3 - X1"}}, "limit_states.g: unknown name 'X1'; did you mean 'x1'"),
        ({"limit_states": {"g": "x1 > 3"}}, "limit_states.g: write a margin"),
        ({"method": {"target_beta": 3}}, "method.target_beta: .*move it above the first"),
        ({"variables": {"L": 4}}, 'variables.L: .*distribution = "constant", value = 4'),
        ({"system": {"cut_sets": [["h"]]}}, r"system.cut_sets\[0\]: unknown limit state 'h'"),
        ({"method": {"name": "sbalk"}}, "method.name: .*did you mean 'sbalq'"),
        ({"method": {"batchsize": 2}}, "method.batchsize: .*did you mean 'batch_size'"),
        ({"model": {"adapter": "python", "script": "absent.py"}}, "model.script: the file absent.py is missing"),
        ({"model": {"adapter": "python", "script": "model.py"}}, "model.script: model.py must define model"),
        ({"model": {"adapter": "abacus"}}, "model.adapter: .*did you mean 'abaqus'"),
        ({"model": {"adapter": "command", "command": "a b", "outputs": {}}}, "model.(command|outputs): "),
        ({"variables": standard_normals(501)}, "variables: a study may have at most 500"),
    ],
)
def test_bad_input_names_its_field(change, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text("def run(x): ...")
    with pytest.raises(StudyError, match=f"^{message}"):
        load_bundle({**plane(), **change})


SAVED = """name = "Träger"
[variables]
E = { distribution = "LogNormal", mean = 200, cov = "10%" }
e = { distribution = "Gaussian", mean = 1, cov = "12,5 %" }
[model]
adapter = "Python"
script = 'mes modèles\\poutre 1.py'
[limit_states]
g = "E - y"
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_as_people_save_it(tmp_path, encoding):
    (tmp_path / "mes modèles").mkdir()
    (tmp_path / "mes modèles/poutre 1.py").write_text("import helper\ndef model(x): return {'y': 1}")
    (tmp_path / "mes modèles/helper.py").touch()
    (tmp_path / "study.toml").write_text(SAVED, encoding, newline="\r\n")
    bundle = load_bundle(tmp_path / "study.toml")
    variables = bundle.study.document.variables.values()
    assert [(each.distribution, each.cov) for each in variables] == [("lognormal", 0.1), ("normal", 0.125)]
    assert bundle.study.document.name == "Träger"
    assert list(bundle.files) == ["mes modèles/helper.py", "mes modèles/poutre 1.py"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 1\n\nx = { mean = 1,5 }", "line 3: .*decimal point"),
        ("\nx = { cov = 10% }", "line 2: .*percentage in quotes"),
        ("name = \u201cBeam\u201d", "line 1: .*straight quotes"),
        ('{\n"seed": 1,\n}', "line [23]: "),
        ('{"seed": 1, "seed": 2}', "given twice"),
    ],
)
def test_a_syntax_error_names_its_line(tmp_path, text, message):
    (tmp_path / "study").write_text(text, "utf-8")
    with pytest.raises(StudyError, match=message):
        load_bundle(tmp_path / "study")


def test_the_schema_accepts_every_example_and_refuses_a_wrong_key():
    validator = jsonschema_rs.validator_for(json.loads(json.dumps(study_schema())))
    for path in EXAMPLES.glob("*/study.toml"):
        validator.validate(tomllib.loads(path.read_text()))
    assert not validator.is_valid({**plane(), "method": {"batchsize": 4}})
    assert parse_study({**plane(), "$schema": "schema.json"}).method.name == "auto"


def test_a_windows_path_with_a_drive_is_a_file_from_outside(tmp_path):
    (tmp_path / "C:/models").mkdir(parents=True)
    (tmp_path / "C:/models/beam.py").write_text("def model(x):\n    return {'y': 1}")
    study = {**formula_study("3 - y"), "model": {"adapter": "python", "script": "C:\\models\\beam.py"}}
    assert list(bundle_of(study, tmp_path).files) == ["beam.py"]


def test_the_client_needs_nothing_that_windows_lacks():
    code = "import sys; sys.modules['fcntl'] = None; import tailquad.cli, tailquad.client, tailquad.in_process"
    assert subprocess.call([sys.executable, "-c", code]) == 0
