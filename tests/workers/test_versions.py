import tomllib

from tailquad_workers import versions
from tests.support.needs import ROOT


def test_only_a_ray_that_was_tried_is_installed_or_started(monkeypatch):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert f"ray=={versions.TRIED_RAY[-1]}" in declared and versions.untried_ray() is None
    monkeypatch.setattr(versions.metadata, "version", lambda _: "2.99.0")
    assert "Ray 2.99.0 may contact outside addresses" in versions.untried_ray()


def test_rays_refusal_becomes_one_sentence():
    printed = "Version mismatch: started with:\n  Ray: 2.61.0\n  Python: 3.11.7\nThis:\nRay: 2.60.0\nPython: 3.12.1"
    assert versions.mismatch_in(printed).startswith("this machine has Python 3.12.1 and Ray 2.60.0, but")
    assert versions.mismatch_in("connection refused") is None
