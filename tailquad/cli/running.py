"""Commands that start studies: `run` on this machine, and `submit` to a server."""

from typing import Annotated

import typer

from tailquad.cli.output import Cores, Home, Json, StudyFile, Url, complain, finish, print_result

app = typer.Typer()


@app.command()
def run(
    study: StudyFile,
    as_json: Json = False,
    cores: Cores = None,
    home: Home = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Start anew, and take over no earlier run.")] = False,
    max_calls: Annotated[int | None, typer.Option(min=1, help="Go on with a larger budget.")] = None,
) -> None:
    """Run a study on this machine, or go on with it.

    The same command again resumes the study, or prints its stored result. Exit codes: 0 converged, 1 failed,
    2 invalid input, 3 budget exhausted, 4 waiting for results by hand, 130 interrupted.
    """
    from tailquad.cli.following import drive
    from tailquad.local_home import require_local_solver, settings_for, store_bundle
    from tailquad_service.operations.operations import Operations
    from tailquad_study.definition.bundle import load_bundle

    bundle = load_bundle(study)
    settings = settings_for(bundle, study, home)
    if settings.ray_address is None:
        require_local_solver(bundle.study, settings.licences)
    operations = Operations(settings)
    study_id, is_new = store_bundle(operations, bundle, fresh)
    result, place = operations.status(study_id), "the database" if settings.database_url else settings.home.absolute()
    complain(f"Starting a new study in {place}. {result.notice}".strip() if is_new else f"Found the study in {place}.")
    larger = max_calls if max_calls and max_calls > result.max_calls else None
    if result.status in ("failed", "cancelled") or (larger and result.status != "converged"):
        operations.resume(result.id, larger)
    finish(drive(operations, result.id, cores), as_json)


@app.command()
def submit(
    study: StudyFile,
    as_json: Json = False,
    wait: Annotated[bool, typer.Option("--wait", help="Follow the study to its end, and exit as run does.")] = False,
    key: Annotated[
        str | None, typer.Option(help="An idempotency key: the same key never makes a second study.")
    ] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Take over no run of an earlier study.")] = False,
    url: Url = None,
) -> None:
    """Send a study and its files to a server."""
    from tailquad.cli.following import showing_progress
    from tailquad.client import Client

    client = Client(url)
    result = client.submit(study, key, fresh)
    if not wait:
        return print_result(result, as_json)
    if result.notice:
        complain(result.notice)
    with showing_progress() as show:
        result = client.wait(result, progress=show)
    finish(result, as_json)
