"""The coordinators that are alive, and what keeps going wrong for them."""

from sqlalchemy import ColumnElement, Connection, delete, insert, or_, select

from tailquad_service.store.database import Now
from tailquad_service.store.schema import coordinators

HEARTBEAT = 3.0
_ALIVE = coordinators.c.seen_at > Now() - 10 * HEARTBEAT


def beat(connection: Connection, identity: str, only: str | None, trouble: str) -> None:
    leave(connection, identity)
    connection.execute(insert(coordinators).values(id=identity, only_study=only, trouble=trouble, seen_at=Now()))


def leave(connection: Connection, identity: str) -> None:
    connection.execute(delete(coordinators).where(or_(coordinators.c.id == identity, ~_ALIVE)))


def attends(study_id: ColumnElement[str]) -> ColumnElement[bool]:
    concerned = or_(coordinators.c.only_study.is_(None), coordinators.c.only_study == study_id)
    return select(coordinators.c.id).where(_ALIVE, concerned).exists()


def troubles(connection: Connection) -> list[str]:
    return list(connection.scalars(select(coordinators.c.trouble).where(_ALIVE, coordinators.c.trouble != "")))
