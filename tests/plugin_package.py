"""The examples of docs/plugins.md as a package outside the project, installed into a folder of its own."""

import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def example_classes():
    """All of the page's Python but the last block, which uses them."""
    return "\n".join(blocks("plugins.md", "python")[:-1])


def cold_store_site():
    return blocks("plugins.md", "yaml")[0]


def install(folder, module, source, entry_points):
    """Makes a wheel, has pip install it with no index, and gives the folder to put on Python's path."""
    info = f"{module}-1.dist-info"
    sections = [
        f"[{group}]\n" + "".join(f"{name} = {reference}\n" for name, reference in points.items())
        for group, points in entry_points.items()
    ]
    files = {
        f"{module}.py": source,
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {module}\nVersion: 1\n",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{info}/entry_points.txt": "\n".join(sections),
        f"{info}/RECORD": "",
    }
    wheel, target = folder / f"{module}-1-py3-none-any.whl", folder / "installed"
    with zipfile.ZipFile(wheel, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    pip = [sys.executable, "-m", "pip", "--isolated", "--disable-pip-version-check", "install", "--no-index"]
    subprocess.run([*pip, "--target", target, wheel], check=True, capture_output=True)
    return target


def install_examples(folder):
    entry_points = tomllib.loads(*blocks("plugins.md", "toml"))["project"]["entry-points"]
    return install(folder, "my_plugins", example_classes(), entry_points)
