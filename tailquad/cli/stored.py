"""Commands for studies that exist, on a server or in the home on this machine."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tailquad.cli.locating import connect, locate
from tailquad.cli.output import (
    Cores,
    Home,
    Json,
    Output,
    Stored,
    Url,
    complain,
    finish,
    print_json,
    print_result,
    print_table,
    say,
    write_out,
)
from tailquad_study.errors import StudyError

if TYPE_CHECKING:
    from tailquad.client import Client
    from tailquad_service.operations.operations import Operations
    from tailquad_study.results.records import SobolIndex
    from tailquad_study.results.result import Result

app = typer.Typer()

Format = Annotated[
    Literal["csv", "json"] | None, typer.Option("--format", help="[default: by the file's ending, or csv]")
]
Wait = Annotated[bool, typer.Option("--wait", help="Follow a study on a server to its end.")]


def _follow(place: "Client | Operations", result: "Result", cores: int | None) -> "Result":
    from tailquad.cli.following import drive, showing_progress
    from tailquad.client import Client

    if not isinstance(place, Client):
        return drive(place, result.id, cores)
    with showing_progress() as show:
        return place.wait(result, progress=show)


def _follow_if_needed(
    place: "Client | Operations", result: "Result", wait: bool, cores: int | None, as_json: bool
) -> None:
    """With no server, nothing would move the study on unless this command did."""
    from tailquad.client import Client

    if isinstance(place, Client) and not wait:
        return print_result(result, as_json)
    finish(_follow(place, result, cores), as_json)


def _style(given: Literal["csv", "json"] | None, as_json: bool, output: Path | None) -> Literal["csv", "json"]:
    return given or ("json" if as_json or (output is not None and output.suffix.lower() == ".json") else "csv")


@app.command()
def status(study: Stored, as_json: Json = False, wait: Wait = False, url: Url = None, home: Home = None) -> None:
    """Show a study's result, or its latest estimate."""
    place, study_id = locate(study, url, home)
    if wait:
        finish(_follow(place, place.status(study_id), None), as_json)
    print_result(place.status(study_id), as_json)


@app.command("list")
def list_studies(
    as_json: Json = False,
    limit: Annotated[int, typer.Option(min=1, max=1000)] = 100,
    offset: Annotated[int, typer.Option(min=0)] = 0,
    url: Url = None,
    home: Home = None,
) -> None:
    """List studies, the newest first."""
    page = connect(url, home).studies(limit, offset)
    if as_json:
        return print_json(page)
    print_table(
        ("id", "status", "pf", "beta", "runs", "reused", "submitted (UTC)", "target", "name"),
        (
            (
                each.id,
                each.status,
                each.pf,
                each.beta,
                each.calls,
                each.reused_calls or None,
                f"{each.created_at:%Y-%m-%d %H:%M}",
                each.verdict and each.verdict.replace("_", " "),
                each.name,
            )
            for each in page.items
        ),
    )
    if page.total > len(page.items):
        complain(f"{len(page.items)} of {page.total}; see --limit and --offset")


@app.command()
def explain(study: Stored, as_json: Json = False, url: Url = None, home: Home = None) -> None:
    """Show design points, importance, derivatives of beta, partial factors and Sobol indices."""
    place, study_id = locate(study, url, home)
    analysis = place.analysis(study_id)
    if as_json:
        return print_json(analysis)
    regions = analysis.regions[:6]
    print_table(
        ("region", "mode", "share", "beta"),
        ((index, each.mode, f"{each.share:.0%}", f"{each.beta:.3f}") for index, each in enumerate(regions, 1)),
    )
    say("")
    headings = (
        "variable",
        "importance",
        "dbeta/dmean",
        "dbeta/dstd",
        *(f"design point {index + 1}" for index in range(len(regions))),
    )
    rows = (
        (
            name,
            f"{each.importance:.1%}",
            each.beta_by_mean,
            each.beta_by_std,
            *(region.design_point.get(name) for region in regions),
        )
        for name, each in analysis.variables.items()
    )
    print_table(headings, rows)
    if analysis.partial_factors:
        say("")
        print_table(
            ("variable", "characteristic", "acts as", "design value", "factor", "value at target beta", "factor there"),
            (
                (name, *each.model_dump(exclude={"opposite"}).values())
                for name, each in analysis.factors_in_every_role()
            ),
        )
    for output, indices in analysis.sobol.items():
        largest = sorted(indices.items(), key=lambda item: -item[1].total)[:8]
        shown = (f"{name} {each.first:.0%} ({each.total:.0%})" for name, each in largest if each.total >= 0.005)
        say(f"\nSobol indices of {output}, alone (and in all): {', '.join(shown)}{_doubt_of(indices)}")


def _doubt_of(indices: Mapping[str, "SobolIndex"]) -> str:
    doubt = max(each.doubt or 0.0 for each in indices.values())
    return f". Each may be off by {100 * doubt:.0f} points." if doubt else ". Their doubt is not known."


@app.command()
def log(
    study: Stored,
    run: Annotated[int, typer.Argument(min=1, help="The run's number.")],
    as_json: Json = False,
    url: Url = None,
    home: Home = None,
) -> None:
    """Show what the solver printed in one run."""
    place, study_id = locate(study, url, home)
    text = place.log(study_id, run)
    print_json({"run": run, "log": text}) if as_json else say(text)


@app.command()
def cancel(study: Stored, as_json: Json = False, url: Url = None, home: Home = None) -> None:
    """Stop a study's solvers, and keep its finished runs."""
    place, study_id = locate(study, url, home)
    print_result(place.cancel(study_id), as_json)


@app.command()
def resume(
    study: Stored,
    max_calls: Annotated[int | None, typer.Option(min=1, help="A larger budget.")] = None,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Try the runs that gave no answer again.")
    ] = False,
    as_json: Json = False,
    wait: Wait = False,
    cores: Cores = None,
    url: Url = None,
    home: Home = None,
) -> None:
    """Go on with a study that has stopped."""
    place, study_id = locate(study, url, home)
    _follow_if_needed(place, place.resume(study_id, max_calls, retry_failed), wait, cores, as_json)


@app.command()
def verify(
    study: Stored,
    calls: Annotated[int | None, typer.Option(help="Runs to spend.  [default: until it can tell, up to 100]")] = None,
    as_json: Json = False,
    cores: Cores = None,
    url: Url = None,
    home: Home = None,
) -> None:
    """Check a result with more real runs.

    It says what error they rule out. Exits with 1 if they disagree with the result.
    """
    place, study_id = locate(study, url, home)
    result = _follow(place, place.verify(study_id, calls), cores)
    if result.status not in ("converged", "budget_exhausted") or result.verification is None:
        return finish(result, as_json)
    print_result(result, as_json)
    raise typer.Exit(int(result.verification.agrees is False))


@app.command()
def export(
    study: Stored,
    table: Annotated[Literal["runs", "history"], typer.Option()] = "runs",
    fields: Annotated[bool, typer.Option("--fields", help="Add the value at every place of each field.")] = False,
    style: Format = None,
    as_json: Json = False,
    output: Output = None,
    url: Url = None,
    home: Home = None,
) -> None:
    """Write a study's runs or its history as CSV or JSON."""
    place, study_id = locate(study, url, home)
    write_out(place.export(study_id, table, _style(style, as_json, output), fields), output)


@app.command()
def report(study: Stored, output: Output = None, as_json: Json = False, url: Url = None, home: Home = None) -> None:
    """Write a report, as one HTML file that prints well."""
    place, study_id = locate(study, url, home)
    output = output or Path(f"report-{study_id}.html")
    write_out(place.report(study_id), output)
    if as_json:
        print_json({"id": study_id, "report": str(output)})


@app.command()
def batch(
    study: Stored,
    style: Format = None,
    as_json: Json = False,
    output: Output = None,
    url: Url = None,
    home: Home = None,
) -> None:
    """Fetch the runs that a manual study waits for."""
    place, study_id = locate(study, url, home)
    write_out(place.batch(study_id, _style(style, as_json, output)), output)


@app.command()
def results(
    study: Stored,
    file: Annotated[Path, typer.Argument(help="The batch with its outputs filled in, as CSV, .xlsx or JSON.")],
    correct: Annotated[bool, typer.Option("--correct", help="Replace results that were handed in before.")] = False,
    as_json: Json = False,
    url: Url = None,
    home: Home = None,
) -> None:
    """Hand in results for some or all of a manual study's batch."""
    from tailquad_study.tables.grids import content_of

    place, study_id = locate(study, url, home)
    if not file.is_file():
        raise StudyError(f"{file}: there is no such file")
    _follow_if_needed(place, place.hand_in(study_id, content_of(file), correct), False, None, as_json)


@app.command()
def delete(study: Stored, as_json: Json = False, url: Url = None, home: Home = None) -> None:
    """Remove a stopped study, with its runs and files."""
    place, study_id = locate(study, url, home)
    place.delete(study_id)
    print_json({"id": study_id, "deleted": True}) if as_json else say(f"deleted {study_id}")
