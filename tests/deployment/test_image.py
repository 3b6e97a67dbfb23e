"""The Dockerfile, built with buildah and run. The build installs from Debian's and Python's packages."""

import json
import os
import subprocess

import pytest

from tests.support.needs import ROOT, need

pytestmark = pytest.mark.deployment

BASE = "docker.io/library/debian:bookworm-slim"
CERTIFICATES = "/etc/ssl/certs/ca-certificates.crt"


def test_the_image_runs_a_calculix_study_as_its_own_user(tmp_path):
    need("namespaces", "buildah", "mmdebstrap")
    storage = ["--storage-driver=vfs", f"--root={tmp_path}/root", f"--runroot={tmp_path}/run"]

    def buildah(*words, before=()):
        environment = {**os.environ, "BUILDAH_ISOLATION": "chroot"}
        return subprocess.check_output([*before, "buildah", *storage, *words], text=True, env=environment).strip()

    # The base is made as Debian makes it, so that no registry of images is needed. It trusts what this machine does.
    subprocess.run(["mmdebstrap", "--quiet", "--variant=minbase", "bookworm", tmp_path / "base.tar"], check=True)
    base = buildah("from", "scratch")
    buildah("add", base, tmp_path / "base.tar", "/")
    buildah("copy", base, CERTIFICATES, "/etc/pip.crt")
    buildah("config", "--env=PIP_CERT=/etc/pip.crt", base)
    buildah("commit", "--rm", base, BASE)
    buildah("bud", "--pull-never", "--tag=tailquad", ROOT)
    container = buildah("from", "--pull-never", "tailquad")

    def inside(script):
        offline = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
        return buildah("run", container, "sh", "-ec", script, before=offline)

    try:
        assert inside("id -un") == "tailquad"
        installed = set(inside("pip freeze --exclude tailquad").lower().split())
        assert installed <= set((ROOT / "constraints.txt").read_text().lower().split())
        result = json.loads(inside("tailquad init -e tower tower >&2; tailquad run tower --json"))
        assert (result["status"], result["failed_calls"]) == ("converged", 0)
        assert "Job finished" in inside("tailquad log tower 1")
    finally:
        buildah("rm", "--all")
        buildah("rmi", "--all")
