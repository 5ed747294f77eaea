"""Finding and running the programs that the deployment files are checked with."""

import json
import os
import shutil
import subprocess

import pytest

from infra.processes import ROOT, run
from tests.offline import NO_PROVIDERS

TOOLS = ROOT / ".cache" / "tools" / "bin"


def tool(name):
    found = shutil.which(name, path=TOOLS) or shutil.which(name)
    if not found:
        pytest.skip(f"{name} is not installed: see docs/development.md")
    return found


def clean_environment(**extra):
    """The shell's variables without any that would bring in the checkout, or settings of Gridhood or make."""
    dropped = ("GRIDHOOD_", "PYTHON", "VIRTUAL_ENV", "MAKE", "MFLAGS")
    return {name: value for name, value in os.environ.items() if not name.startswith(dropped)} | NO_PROVIDERS | extra


def new_secrets(file):
    run(["sh", ROOT / "infra" / "secrets.sh", file])
    return dict(line.split("=", 1) for line in file.read_text().splitlines())


def compose_config(env_file, *options):
    command = [tool("docker-compose"), "--env-file", env_file, *options, "config", "--format", "json"]
    # Checking the file needs no engine, so Compose is not shown the way to one.
    environment = {"HOME": str(env_file.parent), "DOCKER_HOST": f"unix://{env_file.parent}/none"}
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


def compose_services(env_file, *options):
    done = compose_config(env_file, *options)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)["services"]


def copy_checkout(target):
    """What a clone would hold if the working tree were committed."""
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    names = run([tool("git"), "ls-files", "-z", "--cached", "--others", "--exclude-standard"], cwd=ROOT)
    for name in names.split("\0"):
        if (ROOT / name).is_file():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, target / name)
    return target
