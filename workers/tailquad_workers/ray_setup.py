"""Starting Ray so that it listens where it is told to, and contacts nothing else.

Left alone, Ray listens on every interface and calls cloud metadata addresses. It reads its settings when it
is imported, so only a process that exists to talk to Ray calls `prepare`, and does so first.
"""

import atexit
import ipaddress
import os
import secrets
import shutil
import site
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from tailquad_workers.solvers import REAL_HOME
from tailquad_workers.versions import untried_ray

NAMESPACE = "tailquad"
OBJECT_STORE = 100 * 2**20
"""Only pieces of files pass through it."""
TOKEN_SETTINGS = ("RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH")

_SETTINGS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # `ray start` reports even that reporting is off.
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    # Or `uv run` would ship the working directory to every worker.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # Solvers may fill the memory, and killing their worker would not help.
    "RAY_memory_monitor_refresh_ms": "0",
    "RAY_enable_worker_prestart": "0",
    "RAY_prestart_worker_first_driver": "0",
}
_DEFAULTS = {"RAY_AUTH_MODE": "token", "RAY_gcs_rpc_server_reconnect_timeout_s": "20"}


class UnfitError(Exception):
    """This machine's versions do not suit, so trying again would not help."""


def prepare(loopback_only: bool, own_token: bool = False) -> Path:
    """Sets this process's environment, and returns Ray's private folder, which is removed at exit."""
    if "ray" in sys.modules:
        raise RuntimeError("Ray was imported before its settings were made")
    if reason := untried_ray():
        raise UnfitError(reason)
    # Ray's sockets go below this folder, and their paths may have only 107 bytes.
    folder = Path(tempfile.mkdtemp(prefix="tq-", dir=None if len(tempfile.gettempdir()) < 25 else "/tmp"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    # With this file in its home, Ray does not ask the metadata addresses which cloud it is in.
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    for name in ("RAY_ADDRESS", "TAILQUAD_TOKEN", "TAILQUAD_DATABASE_URL"):
        os.environ.pop(name, None)
    os.environ.update({**_DEFAULTS, **os.environ, **_SETTINGS})
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0" if loopback_only else "1"
    if own_token:
        os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex(32))
    os.environ.setdefault(REAL_HOME, str(Path.home()))
    # A home of its own also hides packages that were installed with `pip install --user`.
    os.environ.setdefault("PYTHONUSERBASE", site.getuserbase())
    os.environ["HOME"] = str(folder)
    return folder


def has_token() -> bool:
    return os.environ.get("RAY_AUTH_MODE") == "disabled" or any(os.environ.get(name) for name in TOKEN_SETTINGS)


def resolve(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":") if ":" in address else (address, "", "6379")
    return socket.gethostbyname(host), int(port)


def is_loopback(host: str) -> bool:
    return ipaddress.ip_address(host).is_loopback


def is_this_machine(host: str) -> bool:
    return is_loopback(host) or any(
        each.address == host for addresses in psutil.net_if_addrs().values() for each in addresses
    )


def address_toward(host: str, port: int) -> str:
    """This machine's address on the way to the head. No packet is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((host, port))
        return probe.getsockname()[0]


def start_node(folder: Path, own_address: str, arguments: list[str]) -> subprocess.Popen[bytes]:
    """`ray start`, with no cores of its own: the database decides what runs where."""
    command = [sys.executable, "-P", "-m", "tailquad_workers.ray_node", "start", "--block", "--disable-usage-stats"]
    command += [f"--node-ip-address={own_address}", "--num-cpus=0", "--num-gpus=0", f"--temp-dir={folder}"]
    command += [f"--object-store-memory={OBJECT_STORE}", "--min-worker-port=0", "--max-worker-port=0"]
    with (folder / "node.log").open("wb") as log:
        return subprocess.Popen(
            [*command, *arguments], stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True
        )
