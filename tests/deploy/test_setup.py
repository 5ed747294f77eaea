import shutil
import subprocess
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from infra.processes import ROOT
from tests.deploy.tools import clean_environment, tool

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def pins(file):
    lines = [line.strip() for line in (ROOT / file).read_text().splitlines()]
    return [Requirement(line) for line in lines if line and not line.startswith("#")]


@pytest.mark.parametrize(
    ("file", "wanted"),
    [
        ("requirements.txt", PROJECT["project"]["dependencies"]),
        ("requirements-dev.txt", PROJECT["dependency-groups"]["dev"]),
    ],
)
def test_the_pins_are_plain_and_meet_pyproject(file, wanted):
    versions = {}
    for pin in pins(file):
        (specifier,) = pin.specifier
        assert specifier.operator == "=="
        versions.setdefault(canonicalize_name(pin.name), []).append(specifier.version)
    for requirement in map(Requirement, wanted):
        pinned = versions.get(canonicalize_name(requirement.name))
        assert pinned, f"{requirement.name} is not in {file}: run `make lock`"
        assert all(version in requirement.specifier for version in pinned)


def test_the_tests_run_on_the_versions_that_the_image_installs():
    assert set(pins("requirements.txt")) <= set(pins("requirements-dev.txt"))


def test_make_says_what_to_do_without_a_usable_python(tmp_path):
    (tmp_path / "infra").mkdir()
    for name in ("Makefile", "pyproject.toml", "requirements.txt", "infra/install.sh"):
        shutil.copy(ROOT / name, tmp_path / name)
    command = [tool("make"), "demo", "PYTHON=false"]
    done = subprocess.run(command, cwd=tmp_path, env=clean_environment(), capture_output=True, text=True)
    assert done.returncode != 0
    assert "needs Python 3.11 or newer" in done.stderr
    assert not (tmp_path / ".venv").exists()
