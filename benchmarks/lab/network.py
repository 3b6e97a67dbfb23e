"""Hosts in network namespaces, joined by a bridge and with no route out. Needs root, iproute2 and util-linux.

Each namespace is held by a process that ends with this one, so nothing stays behind.
"""

import ctypes
import os
import shutil
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from pathlib import Path

import psutil

from benchmarks.lab.processes import wait_for


@cache
def can_make_namespaces() -> bool:
    tools = all(shutil.which(tool) for tool in ("ip", "unshare", "nsenter"))
    return tools and subprocess.call(["unshare", "--net", "--mount", "true"], stderr=subprocess.DEVNULL) == 0


class Host:
    def __init__(self, name: str, address: str, folder: Path) -> None:
        self.name, self.address, self.folder = name, address, folder
        folder.mkdir(parents=True, exist_ok=True)
        self._holder = subprocess.Popen(["unshare", "--net", "--mount", "--uts", "cat"], stdin=subprocess.PIPE)
        self.pid = self._holder.pid
        wait_for(lambda: psutil.Process(self.pid).name() == "cat", "a namespace")
        self.prefix = ["nsenter", f"--target={self.pid}", "--net", "--mount", "--uts", f"--wd={folder}"]
        self.shell(f"hostname {name} && ip link set lo up")

    def shell(self, script: str) -> None:
        subprocess.run([*self.prefix, "sh", "-ec", script], check=True)

    def spawn(self, command: Sequence[str], environment: Mapping[str, str]) -> subprocess.Popen[bytes]:
        with (self.folder / "output.log").open("ab") as log:
            return subprocess.Popen(
                [*self.prefix, *command], env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def processes(self) -> list[psutil.Process]:
        """Only `spawn` puts a process in this namespace, so all of them are ours."""
        namespace, found = Path(f"/proc/{self.pid}/ns/net").readlink(), []
        for process in psutil.process_iter():
            with suppress(OSError):
                if (
                    process.pid not in (self.pid, os.getpid())
                    and Path(f"/proc/{process.pid}/ns/net").readlink() == namespace
                ):
                    found.append(process)
        return found

    @contextmanager
    def entered(self) -> Iterator[None]:
        """The calling thread's sockets are on this host for as long as the block lasts."""
        enter = ctypes.CDLL(None).setns
        with Path("/proc/thread-self/ns/net").open() as home, Path(f"/proc/{self.pid}/ns/net").open() as own:
            if enter(own.fileno(), 0):
                raise OSError("cannot enter the network namespace")
            try:
                yield
            finally:
                enter(home.fileno(), 0)

    def power_off(self) -> None:
        while processes := self.processes():
            for process in processes:
                with suppress(psutil.Error):
                    process.kill()

    def close(self) -> None:
        self.power_off()
        self._holder.communicate()


class Network:
    def __init__(self, names: Sequence[str], folder: Path) -> None:
        self._switch = Host("switch", "10.77.0.1", folder / "switch")
        self._switch.shell(
            "ip link add bridge0 type bridge && ip addr add 10.77.0.1/24 dev bridge0 && ip link set bridge0 up"
        )
        self.hosts = {name: Host(name, f"10.77.0.{index}", folder / name) for index, name in enumerate(names, 2)}
        (folder / "hosts").write_text(
            "127.0.0.1 localhost\n" + "".join(f"{host.address} {name}\n" for name, host in self.hosts.items())
        )
        for name, host in self.hosts.items():
            self._switch.shell(
                f"ip link add to-{name} type veth peer name eth0 netns {host.pid} && "
                f"ip link set to-{name} master bridge0 up"
            )
            host.shell(
                f"ip addr add {host.address}/24 dev eth0 && ip link set eth0 up && "
                f"mount --bind {folder / 'hosts'} /etc/hosts"
            )

    def entered(self) -> AbstractContextManager[None]:
        return self._switch.entered()

    def connect(self, name: str, connected: bool) -> None:
        """A host that is off the bridge keeps its link, so its packets vanish without an error."""
        self._switch.shell(f"ip link set to-{name} {'master bridge0' if connected else 'nomaster'}")

    def close(self) -> None:
        for host in self.hosts.values():
            host.close()
        self._switch._holder.communicate()
