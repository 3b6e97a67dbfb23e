"""Small studies whose answers are known."""

import functools
import json
import subprocess
import textwrap

import numpy as np
from scipy import special

from benchmarks.catalogue import benchmark
from benchmarks.lab.processes import TAILQUAD, clean_environment
from tailquad.in_process import LocalStudy
from tailquad_adapters.fields import field_of

STANDARD = {"distribution": "normal", "mean": 0, "std": 1}
PLANE_PF = special.ndtr(-3.0)


def standard_normals(count):
    return {f"x{index + 1}": STANDARD for index in range(count)}


def formula_study(formula, dimension=2, **method):
    """Without `auto`'s search for hidden regions, unless `checks` asks for it. That would double most tests' runs."""
    method = {"checks": "none"} | method if method.get("name", "auto") == "auto" else method
    return {"variables": standard_normals(dimension), "limit_states": {"g": formula}, "method": method}


def plane(**method):
    return formula_study("3 - (0.6*x1 + 0.8*x2)", **method)  # rounds as plane_model does


def plane_model(x):
    return {"y": 0.6 * x["x1"] + 0.8 * x["x2"]}


def plane_field(x):
    return {"y": field_of({"worst": plane_model(x)["y"], "half": plane_model(x)["y"] / 2}, "max")}


def catalogued(problem, seed=1, **method):
    entry = benchmark(problem)
    return {**entry.study, "seed": seed, "method": method}, entry.reference_pf


def finished(study, model=None):
    """The study's runs and last step, as well as its result."""
    local = LocalStudy.load(study, model)
    local.cores = 1
    return local, local.run()


def script_study(folder, body="", method=None, **model):
    """The plane, as a script that runs `body` first. Returns the path of the study file."""
    folder.mkdir(parents=True, exist_ok=True)
    lines = textwrap.indent(textwrap.dedent(body), "    ")
    (folder / "model.py").write_text(
        f"import os, time\n\ndef model(x):\n{lines}\n    return {{'y': 0.6 * x['x1'] + 0.8 * x['x2']}}\n"
    )
    study = {
        **formula_study("3 - y", **(method or {})),
        "model": {"adapter": "python", "script": "model.py", **model},
    }
    (folder / "study.json").write_text(json.dumps(study))
    return folder / "study.json"


def command_line(*arguments, cwd, **settings):
    return subprocess.run(
        [*TAILQUAD, *map(str, arguments)],
        cwd=cwd,
        env=clean_environment(**settings),
        capture_output=True,
        text=True,
        timeout=400,
    )


def numbers_of(result):
    fields = result if isinstance(result, dict) else result.model_dump(mode="json")
    return {name: fields[name] for name in ("status", "pf", "cov", "interval", "calls", "rounds", "failed_calls")}


@functools.cache
def undisturbed_numbers():
    """Of `script_study`, run in one go in this process."""
    return numbers_of(finished(formula_study("3 - y"), plane_model)[1])


def holds(result, pf, slack=0.0):
    return result.interval[0] * (1 - slack) <= pf <= result.interval[1] * (1 + slack)


def rng(seed=0):
    return np.random.default_rng(seed)


def bar(x):
    """The stress in a bar, and along a bar that widens."""
    stress = x["load"] / x["section"] / x.get("area", 1.0)
    return {"stress": stress, "stresses": [stress, stress / 2, stress / 3]}


def bar_pf(area):
    """Of a stress above 2.5, where the logarithms of the load and the section have deviations of 0.2 and 0.1."""
    return special.ndtr(-np.log(2.5 * area) / np.hypot(0.2, 0.1))
