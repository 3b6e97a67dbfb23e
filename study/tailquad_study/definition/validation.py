"""Turning Pydantic's errors into one sentence that names the field."""

import re
import typing
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from tailquad_adapters.errors import suggestion
from tailquad_study.errors import StudyError

Model = TypeVar("Model", bound=BaseModel)

_OTHER_WORDS = {
    "sd": "std",
    "stdev": "std",
    "standard_deviation": "std",
    "min": "lower",
    "max": "upper",
    "low": "lower",
    "high": "upper",
    "type": "distribution",
    "df": "dof",
    "nu": "dof",
    "loc": "location",
    "correlation_length": "length",
}
"""Keys that people write, and whose spelling does not lead to the right one."""
_OF_THE_LOGARITHM = (
    "{key} can mean two things. For the variable itself, write {own}; for its natural logarithm, write {log}"
)
_EXPLAINED = {
    "mu": _OF_THE_LOGARITHM.format(key="mu", own="mean", log="mu_ln"),
    "sigma": _OF_THE_LOGARITHM.format(key="sigma", own="std", log="sigma_ln"),
    **dict.fromkeys(
        ["mean_ln", "ln_mean", "log_mean", "meanlog", "mu_log"], "the mean of the natural logarithm is mu_ln"
    ),
    **dict.fromkeys(
        ["std_ln", "ln_std", "log_std", "sdlog", "sigma_log"], "the std of the natural logarithm is sigma_ln"
    ),
    **dict.fromkeys(["var", "variance"], "give std, which is the root of the variance; a field's share of it is keep"),
    **dict.fromkeys(["covariance", "cov_matrix"], "give std, and [[correlations]]; cov is std over mean"),
    **dict.fromkeys(["rate", "lambda"], "give scale, which is 1 over a rate; a lognormal's lambda is mu_ln"),
    **dict.fromkeys(["alpha", "beta", "k", "xi"], "books differ on this letter; give shape, scale and location"),
    **dict.fromkeys(["percentile", "quantile"], "give the value as characteristic, and its probability as fractile"),
    **dict.fromkeys(["nominal", "return_period"], "give a mean, or a characteristic value with its fractile"),
    "scale_of_fluctuation": "give length, which is half of it for an exponential correlation",
    "tau": "Kendall's tau is kendall",
}
"""Near misses that mean something else, in a variable, a field or a correlation."""
_TYPING_SLIP = 0.84


def validated(model: type[Model], section: Any, where: str = "") -> Model:
    try:
        return model.model_validate(section)
    except ValidationError as invalid:
        # A misspelt key also shows up as a missing one, and the misspelling is the cause.
        error = min(invalid.errors(include_url=False), key=lambda each: each["type"] != "extra_forbidden")
    location = [
        part
        for part in error["loc"]
        if not re.fullmatch(r"\[key\]|str|int|float|constrained-\w+|(list|literal|function-\w+)\[.*", str(part))
        or error["type"] == "extra_forbidden"
    ]
    given = error["input"]
    match error["type"]:
        case "extra_forbidden":
            key, known = str(location[-1]), _keys_at(model, location[:-1])
            other = _OTHER_WORDS.get(key.lower())
            if location[0] in ("variables", "random_fields", "correlations") and len(location) > 2 and not where:
                advice = _EXPLAINED.get(key.lower()) or _if_mistyped(other if other in known else key, known)
            else:
                advice = suggestion(other if other and other in known else key, known)
            message = f"unknown key; {advice}"
        case "missing":
            message = "this is required"
        case "literal_error":
            choices = re.findall(r"'([^']*)'", error["ctx"]["expected"])
            advice = (_if_mistyped if location[-1] == "distribution" else suggestion)(str(given), choices)
            message = f"{given!r:.60} is not possible here; {advice}"
        case "value_error":
            message = str(error["ctx"]["error"])
        case "dict_type" | "model_type":
            message = f"must be a table of keys and values, not {given!r:.60}"
        case _:
            message = re.sub(r"^\w+ should", "must", error["msg"]).replace(" after validation", "")
            message += f" (given: {given!r:.60})" if isinstance(given, str | int | float) else ""
    if location and (where or len(location) > 1) and location[-1] in ("seed", "target_beta", "target_pf"):
        message += f". To set the study's own {location[-1]}, move it above the first [section]"
    elif error["type"] == "model_type" and location[:1] == ["variables"] and isinstance(given, int | float):
        message += f'; a fixed value is {{ distribution = "constant", value = {given} }}'
    raise StudyError(f"{field_path(where, location) or 'study'}: {message}") from None


def _if_mistyped(name: str | None, known: Sequence[str]) -> str:
    """A name with a part added, as in log_gamma, is another thing and no slip."""
    name = (name or "").lower()[:100]
    for each in known:
        is_swap = sorted(name) == sorted(each) and name[0] == each[0]
        if is_swap or (abs(len(name) - len(each)) < 2 and SequenceMatcher(None, name, each).ratio() >= _TYPING_SLIP):
            return f"did you mean {each!r}?"
    return f"choose from {', '.join(known)}"


def field_path(where: str, location: Sequence[str | int]) -> str:
    return (where + "".join(f"[{part}]" if isinstance(part, int) else f".{part[:100]}" for part in location)).lstrip(
        "."
    )


def _keys_at(model: type[BaseModel], location: Sequence[str | int]) -> list[str]:
    parts = iter(location)
    for part in parts:
        annotation = model.model_fields[str(part)].annotation
        if typing.get_origin(annotation) in (dict, list):
            next(parts, None)
        model = next(_models_in(annotation))
    return [field.alias or name for name, field in model.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)
