"""Studies with random fields or fitted extremes keep their variables as they were, and say what they left out."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_studies = sa.table(
    "studies",
    *(sa.column(name) for name in ("id", "status", "method")),
    *(sa.column(name, sa.JSON) for name in ("source", "notes")),
)
_DROPPED = [
    "dropped_variance",
    "An earlier release left the fine detail of the random fields out of this study's runs, which can make pf several "
    "times too low. Run the study again with --fresh.",
]
_SEPARATE = [
    "separate_uncertainty",
    "An earlier release drew a fit's unknown mean and deviation afresh for each point of a field, and for each value "
    "of an extreme. That can make pf many times too low or too high. Run the study again with --fresh.",
]


def upgrade() -> None:
    connection = op.get_bind()
    for study_id in connection.scalars(sa.select(_studies.c.id)).all():
        study = connection.execute(sa.select(_studies).where(_studies.c.id == study_id)).one()
        if changes := _changes(study):
            connection.execute(sa.update(_studies).where(_studies.c.id == study_id).values(changes))


def _changes(study: Any) -> dict[str, Any]:
    fields, variables = (study.source.get(key) or {} for key in ("random_fields", "variables"))
    extremes = {name: each for name, each in variables.items() if each.get("maximum_of") or each.get("minimum_of")}
    fitted = {"random_fields": _fitted(fields), "variables": _fitted(extremes)}
    source = study.source | {key: study.source[key] | each for key, each in fitted.items() if each}
    # The trials that an unfinished study of `auto` has yet to make see the whole field.
    has_ended = study.method != "auto" or study.status == "converged"
    is_cut = has_ended and any(field.get("keep") not in (1, "100%") for field in fields.values())
    notes = [*[_DROPPED] * is_cut, *[_SEPARATE] * any(fitted.values())]
    return {"source": source, "notes": [*study.notes, *notes]} if notes else {}


def _fitted(sections: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    return {
        name: each | {"shared_uncertainty": False}
        for name, each in sections.items()
        if each.get("data") is not None and each.get("parameter_uncertainty") is not False
    }
