"""Where a command looks for studies: on a server, or in a home on this machine."""

from pathlib import Path
from typing import TYPE_CHECKING

from tailquad_study.errors import NotFoundError, StudyError

if TYPE_CHECKING:
    from tailquad.client import Client
    from tailquad_service.operations.operations import Operations


def connect(url: str | None, home: Path | None) -> "Client | Operations":
    """The server, if one is named. If not, the database here if there is one, or else the default server."""
    from tailquad_service.settings import Settings

    settings = Settings.load(url=url, home=home)
    names_a_server = url is not None or ("url" in settings.model_fields_set and home is None)
    if not names_a_server and (settings.database_url or (settings.home / "tailquad.db").exists()):
        from tailquad_service.operations.operations import Operations

        return Operations(settings)
    if home is not None and url is None:
        raise NotFoundError(f"{home} holds no studies")
    from tailquad.client import Client

    return Client(settings.url)


def locate(study: str, url: str | None, home: Path | None) -> "tuple[Client | Operations, str]":
    if study.isalnum() and not Path(study).exists():
        return connect(url, home), study
    if url is not None:
        raise StudyError(f"--url: a study on a server goes by its id, which tailquad list shows, and not by {study}")
    from tailquad.local_home import find_bundle, settings_for
    from tailquad_service.operations.operations import Operations
    from tailquad_study.definition.bundle import load_bundle

    bundle = load_bundle(study)
    operations = Operations(settings_for(bundle, Path(study), home))
    if (study_id := find_bundle(operations, bundle)) is None:
        raise NotFoundError(
            f"{study}, as it is now, has not been run in {operations.settings.home}; "
            "run it, or give an id from tailquad list"
        )
    return operations, study_id
