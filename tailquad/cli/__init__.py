"""The command line. Commands import what they need when they run, so that `--help` stays quick."""

import io
import sys
from typing import Annotated

import typer

from tailquad.cli import authoring, pooling, running, serving, stored
from tailquad.cli.output import INVALID, complain
from tailquad_study.errors import NotFoundError, StudyError, TailquadError

app = typer.Typer(
    help="Small failure probabilities of expensive models, from few solver runs.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
for commands in (authoring, running, stored, serving, pooling):
    app.add_typer(commands.app)


@app.callback(invoke_without_command=True)
def _options(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    if version:
        import tailquad

        print(f"tailquad {tailquad.__version__}")
        raise typer.Exit


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that cannot show a study's name must still get its result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="tailquad")
    except TailquadError as error:
        complain(f"error: {error}")
        is_invalid = isinstance(error, StudyError | NotFoundError) or getattr(error, "status", None) == 404
        sys.exit(INVALID if is_invalid else 1)
    except OSError as error:
        complain(f"error: {error}")
        sys.exit(1)
