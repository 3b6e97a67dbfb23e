"""Commands for those who run the service: the server, a cluster's head and workers, and tokens."""

import math
import os
import re
import signal
import threading
import time
from typing import Annotated, Literal

import typer

from tailquad.cli.locating import connect
from tailquad.cli.output import Cores, Home, Json, Url, complain, print_json, print_table, say
from tailquad_study.errors import SetupError, StudyError

app = typer.Typer()
token_app = typer.Typer(help="Make, list and revoke named tokens.", no_args_is_help=True)
app.add_typer(token_app, name="token")


Solvers = Annotated[list[str] | None, typer.Option(metavar="NAME=COMMAND", help="Where a solver is on the worker.")]


def seconds_in(text: str | None, flag: str) -> float:
    """Schedulers read a bare number or 30:00 in different ways, so neither is taken."""
    if text is None:
        return math.inf
    if found := re.fullmatch(r"(\d+(?:\.\d+)?) ?(s|m|min|h|d)", text.strip().lower()):
        return float(found[1]) * {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}[found[2]]
    if found := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", text.strip()):
        return sum(int(part or 0) * unit for part, unit in zip(found.groups(), (86_400, 3600, 60, 1), strict=True))
    raise StudyError(f"{flag}: write a time such as 90s, 30min, 48h or 48:00:00")


def until_signal() -> threading.Event:
    stop = threading.Event()
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, lambda *_: stop.set())
    return stop


def require_ray_token() -> None:
    from tailquad_workers.ray_setup import has_token

    if not has_token():
        raise SetupError(
            "a standing cluster needs the same secret in RAY_AUTH_TOKEN on its head, workers and servers; "
            "make one with: openssl rand -hex 32"
        )


def head_to_join(address: str | None) -> str:
    if address is None:
        raise SetupError("name the cluster's head with --address or TAILQUAD_RAY_ADDRESS")
    require_ray_token()
    return address


@app.command()
def serve(
    host: str = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
    cores: Cores = None,
    home: Home = None,
) -> None:
    """Serve the REST API and the dashboard, and run studies."""
    from tailquad_service.api.app import serve as run_server
    from tailquad_service.logs import configure_logs
    from tailquad_service.settings import Settings

    def announce(address: str, made_token: str | None) -> None:
        say(f"tailquad is at {address}")
        if made_token:
            say(f"  Token:      {made_token}\n  Dashboard:  {address}/?token={made_token}")

    settings = Settings.load(home=home)
    if settings.ray_address:
        require_ray_token()
    configure_logs(settings.log_format)
    run_server(settings, host, port, cores, announce)


@app.command()
def head(
    host: Annotated[str, typer.Option(help="This machine's address or name, as the workers reach it.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535)] = 6379,
) -> None:
    """Run the head of a standing Ray cluster. It runs no solvers and stores nothing."""
    from tailquad_service.logs import configure_logs
    from tailquad_service.settings import Settings
    from tailquad_workers.cluster import ClusterLostError
    from tailquad_workers.ray_setup import UnfitError
    from tailquad_workers.standing import run_head

    require_ray_token()
    configure_logs(Settings.load().log_format)
    try:
        run_head(host, port, until_signal())
    except (ClusterLostError, UnfitError) as error:
        raise SetupError(str(error)) from None


@app.command()
def worker(
    address: Annotated[
        str | None, typer.Option(help="The head, as HOST:PORT.  [default: TAILQUAD_RAY_ADDRESS]")
    ] = None,
    cores: Annotated[
        int | None, typer.Option("--cores", "--workers", min=1, help="Cores for solver runs.  [default: all]")
    ] = None,
    solver: Solvers = None,
    name: Annotated[str, typer.Option(help="Shown in lists.  [default: the host's name]")] = "",
    wall_time: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Take no run that would outlast this, as in 48h.  [default: the job's]"),
    ] = None,
    idle_time: Annotated[str | None, typer.Option(metavar="TIME", help="Leave after this long with no run.")] = None,
    home: Home = None,
) -> None:
    """Join a standing cluster, and run solvers for it."""
    from tailquad_service.logs import configure_logs
    from tailquad_service.settings import Settings
    from tailquad_workers.ray_setup import UnfitError
    from tailquad_workers.solvers import find_program, setting_for
    from tailquad_workers.standing import run_worker
    from tailquad_workers.worker import Shift

    settings = Settings.load(home=home, ray_address=address)
    address = head_to_join(settings.ray_address)
    for solver_name, _, command in (each.partition("=") for each in solver or ()):
        os.environ[setting_for(solver_name)] = command
        if find_program(solver_name) is None:
            raise SetupError(f"--solver {solver_name}: {command or solver_name} is not a program on this machine")
    configure_logs(settings.log_format)
    left = min(seconds_in(wall_time, "--wall-time"), float(os.environ.get("SLURM_JOB_END_TIME", "inf")) - time.time())
    shift = Shift(left, time.time() + left, seconds_in(idle_time, "--idle-time"))
    try:
        run_worker(address, settings.home, cores or os.cpu_count() or 1, name, shift, until_signal())
    except UnfitError as error:
        raise SetupError(str(error)) from None


@app.command()
def workers(as_json: Json = False, url: Url = None, home: Home = None) -> None:
    """List the workers and the licence pools."""
    cluster = connect(url, home).workers()
    if as_json:
        return print_json(cluster)
    rows = (
        (each.name, "online" if each.online else "offline", f"{each.busy_cores}/{each.cores}", ", ".join(each.solvers))
        for each in cluster.items
    )
    print_table(("worker", "state", "busy", "solvers"), rows)
    for pool in cluster.licences:
        say(f"licences {pool.name}: {pool.in_use} in use" + (f" of {pool.size}" if pool.size is not None else ""))
    for trouble in cluster.troubles:
        say(f"Warning: {trouble}")


@token_app.command("create")
def create_token(
    name: str,
    role: Annotated[
        Literal["viewer", "operator"], typer.Option(help="An operator can run any code on the workers.")
    ] = "viewer",
    as_json: Json = False,
    url: Url = None,
    home: Home = None,
) -> None:
    """Make a token. It is shown only now."""
    made = connect(url, home).create_token(name, role)
    print_json(made) if as_json else say(made.token or "")


@token_app.command("list")
def list_tokens(as_json: Json = False, url: Url = None, home: Home = None) -> None:
    """List the tokens' names and roles."""
    tokens = connect(url, home).tokens()
    print_json(tokens) if as_json else print_table(
        ("name", "role", "made"), ((each.name, each.role, f"{each.created_at:%Y-%m-%d}") for each in tokens)
    )


@token_app.command("revoke")
def revoke_token(name: str, as_json: Json = False, url: Url = None, home: Home = None) -> None:
    """End a token, and the browser sessions that it opened."""
    connect(url, home).revoke_token(name)
    print_json({"name": name, "revoked": True}) if as_json else complain(f"revoked {name}")
