import json
import re
import subprocess

import pytest

from benchmarks.lab.network import Host
from benchmarks.lab.processes import TAILQUAD, clean_environment
from tests.support.needs import need
from tests.support.studies import script_study


@pytest.mark.slow
def test_it_listens_on_and_talks_to_loopback_only(tmp_path):
    """On a host with an address and a default route, both of which lead nowhere."""
    need("namespaces", "strace")
    host, trace = Host("alone", "10.77.1.2", tmp_path), tmp_path / "trace"
    try:
        host.shell(
            "ip link add eth0 type veth peer name eth1; ip addr add 10.77.1.2/24 dev eth0; "
            "ip link set eth0 up; ip link set eth1 up; ip route add default via 10.77.1.1"
        )
        watched = ["strace", "-f", "--seccomp-bpf", "-o", trace, "-e", "trace=bind,connect,sendto,sendmsg,sendmmsg"]
        command = [*host.prefix, *watched, *TAILQUAD, "run", script_study(tmp_path), "--json"]
        printed = subprocess.check_output(command, env=clean_environment(), timeout=300)
    finally:
        host.close()
    assert json.loads(printed)["status"] == "converged"
    addresses = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]*)"', trace.read_text())
    assert addresses and set(addresses) <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
