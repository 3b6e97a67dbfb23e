"""Studies with random fields keep the variables that their runs were placed by, and say what they left out."""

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
    "An earlier release let the uncertainty of a field's fitted mean and deviation average out over its points, which "
    "can make pf many times too low. Run the study again with --fresh.",
]


def upgrade() -> None:
    connection = op.get_bind()
    for study_id in connection.scalars(sa.select(_studies.c.id)).all():
        study = connection.execute(sa.select(_studies).where(_studies.c.id == study_id)).one()
        if fields := study.source.get("random_fields"):
            connection.execute(sa.update(_studies).where(_studies.c.id == study_id).values(_changes(study, fields)))


def _changes(study: Any, fields: dict[str, dict[str, Any]]) -> dict[str, Any]:
    fitted = {
        name: field | {"shared_uncertainty": False}
        for name, field in fields.items()
        if field.get("data") is not None and field.get("parameter_uncertainty") is not False
    }
    # The trials that an unfinished study of `auto` has yet to make see the whole field.
    has_ended = study.method != "auto" or study.status == "converged"
    is_cut = has_ended and any(field.get("keep") not in (1, "100%") for field in fields.values())
    notes = [*study.notes, *[_DROPPED] * is_cut, *[_SEPARATE] * bool(fitted)]
    return {"source": study.source | {"random_fields": fields | fitted}, "notes": notes}
