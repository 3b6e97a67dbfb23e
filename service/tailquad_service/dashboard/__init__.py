"""The pages: templates, and plain JavaScript modules that poll the REST API. A report uses the same plots."""

import importlib.util
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

STATIC = Path(__file__).parent / "static"
TEMPLATES = Environment(
    loader=FileSystemLoader([Path(__file__).parent / "templates", STATIC]), autoescape=True, undefined=StrictUndefined
)
TEMPLATES.filters["figure"] = lambda value: (
    "" if value is None else f"{value:.4g}" if abs(value) < 1e4 or abs(value) >= 1e6 else f"{value:.0f}"
)
TEMPLATES.filters["probability"] = lambda value: "" if value is None else f"{value:.2e}"
TEMPLATES.filters["percent"] = lambda value: f"{value:.1%}"
TEMPLATES.policies["json.dumps_kwargs"] = {"sort_keys": False}


def plotly_script() -> Path:
    """The one in Plotly's wheel, found without importing the package."""
    package = importlib.util.find_spec("plotly")
    assert package is not None and package.origin is not None
    return Path(package.origin).parent / "package_data" / "plotly.min.js"
