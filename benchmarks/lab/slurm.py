"""A real Slurm of one node, as root on a host that has only loopback."""

import os
import subprocess
from pathlib import Path

from benchmarks.lab.network import Host
from benchmarks.lab.processes import clean_environment, wait_for

_CONFIGURATION = """
ClusterName=lab
SlurmctldHost={name}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
ReturnToService=2
NodeName={name} NodeAddr=127.0.0.1 CPUs=8
PartitionName=main Nodes={name} Default=YES State=UP
"""


class Slurm:
    def __init__(self, folder: Path) -> None:
        self.host = Host("node", "127.0.0.1", folder)
        self.environment = clean_environment(SLURM_CONF=str(folder / "slurm.conf"))

    def start(self) -> None:
        host, folder = self.host, self.host.folder
        (folder / "slurm.conf").write_text(_CONFIGURATION.format(name=host.name, folder=folder))
        (folder / "hosts").write_text(f"127.0.0.1 localhost {host.name}\n")
        (folder / "munge.key").write_bytes(os.urandom(128))
        # Without a second address, Slurm resolves no name.
        host.shell(
            "ip addr add 127.0.0.2/8 dev lo; mount --bind hosts /etc/hosts; chmod 600 munge.key; mkdir state spool"
        )
        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        places = [f"--{option}={folder}/munge.{ending}" for option, ending in files.items()]
        host.spawn(["/usr/sbin/munged", "--foreground", "--force", *places], self.environment)
        wait_for((folder / "munge.socket").exists, "munge")
        for daemon in ("slurmctld", "slurmd"):
            host.spawn([f"/usr/sbin/{daemon}", "-D"], self.environment)
        wait_for(lambda: "idle" in self.command("sinfo"), "the node")

    def command(self, *words: str) -> str:
        return subprocess.run([*self.host.prefix, *words], env=self.environment, capture_output=True, text=True).stdout

    def jobs(self) -> list[str]:
        return self.command("squeue", "--noheader", "--format=%i").split()
