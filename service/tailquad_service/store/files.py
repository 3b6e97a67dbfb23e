"""Model files, kept in the database by their hash. A backup is then one thing, and servers share no disk."""

import hashlib
import io
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import Connection, delete, exists, insert, or_, select, update

from tailquad_service.store.database import Database, Now
from tailquad_service.store.schema import file_pieces, files, study_files

PIECE = 4 * 2**20
_UNCLAIMED_FOR = 86_400


def add_file(database: Database, stream: io.BufferedIOBase) -> str:
    """Returns the file's SHA-256. Each piece is its own transaction, so a large file holds no one up."""
    stream.seek(0)
    hasher = hashlib.sha256()
    while content := stream.read(PIECE):
        hasher.update(content)
    digest, size = hasher.hexdigest(), stream.tell()
    this = files.c.digest == digest
    with database.write() as connection:
        if not connection.execute(update(files).where(this).values(uploaded_at=Now())).rowcount:
            connection.execute(insert(files).values(digest=digest, size=size, complete=False, uploaded_at=Now()))
        if connection.scalar(select(files.c.complete).where(this)):
            return digest
    stream.seek(0)
    for number, content in enumerate(iter(lambda: stream.read(PIECE), b"")):
        with database.write() as connection:
            if not connection.scalar(
                select(exists().where(file_pieces.c.digest == digest, file_pieces.c.number == number))
            ):
                connection.execute(insert(file_pieces).values(digest=digest, number=number, content=content))
    with database.write() as connection:
        connection.execute(update(files).where(this).values(complete=True))
    return digest


def stored_digests(connection: Connection, digests: Iterable[str]) -> set[str]:
    return set(connection.scalars(select(files.c.digest).where(files.c.digest.in_(set(digests)), files.c.complete)))


def read_from(connection: Connection, digest: str, offset: int) -> bytes:
    """To the end of the piece that holds `offset`. Empty at the end of the file."""
    query = select(file_pieces.c.content).where(file_pieces.c.digest == digest, file_pieces.c.number == offset // PIECE)
    return (connection.scalar(query) or b"")[offset % PIECE :]


def files_of(connection: Connection, study_id: str) -> dict[str, str]:
    query = select(study_files.c.name, study_files.c.digest).where(study_files.c.study_id == study_id)
    return dict(sorted(connection.execute(query).all()))


def remove_unused(connection: Connection, released: Iterable[str] = ()) -> None:
    """Removes the `released` files that no study uses, and uploads that none has claimed in a day."""
    unused = ~exists().where(study_files.c.digest == files.c.digest)
    due = or_(files.c.digest.in_(set(released)), files.c.uploaded_at < Now() - _UNCLAIMED_FOR)
    connection.execute(delete(files).where(unused, due))


class StoredFiles(Mapping[str, Path]):
    """Files by name, each written into `folder` when it is first asked for."""

    def __init__(self, database: Database, digests: Mapping[str, str], folder: Path) -> None:
        self._database, self._digests, self._folder = database, digests, folder

    def __getitem__(self, name: str) -> Path:
        path = self._folder / self._digests[name]
        if not path.exists():
            with path.open("wb") as file, self._database.read() as connection:
                while content := read_from(connection, path.name, file.tell()):
                    file.write(content)
        return path

    def in_their_folders(self) -> Path:
        """All of them under their own names, for one that includes others."""
        for name in self:
            (path := self._folder / "named" / name).parent.mkdir(parents=True, exist_ok=True)
            if not path.exists():
                path.symlink_to(self[name])
        return self._folder / "named"

    def __contains__(self, name: object) -> bool:
        return name in self._digests

    def __iter__(self) -> Iterator[str]:
        return iter(self._digests)

    def __len__(self) -> int:
        return len(self._digests)


@contextmanager
def on_disk(database: Database, digests: Mapping[str, str]) -> Iterator[StoredFiles]:
    """The files in a temporary folder, which is removed at the end."""
    with tempfile.TemporaryDirectory() as folder:
        yield StoredFiles(database, digests, Path(folder))
