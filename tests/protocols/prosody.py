"""A real Prosody on loopback, with one account."""

import shutil
import socket
import subprocess
from contextlib import contextmanager

import pytest

from tests.services.client import until

ACCOUNT, PASSWORD = "demo@greencharge.local", "made-up"
CONFIG = """
run_as_root = true
data_path = "{folder}"
certificates = "{folder}"
log = {{ info = "{folder}/log" }}
interfaces = {{ "127.0.0.1" }}
c2s_ports = {{ {port} }}
modules_enabled = {{ "roster", "saslauth" }}
modules_disabled = {{ "s2s", "offline" }}
c2s_require_encryption = false
authentication = "internal_plain"
VirtualHost "greencharge.local"
"""


@contextmanager
def prosody(folder):
    if not shutil.which("prosody"):
        pytest.skip("prosody is not installed")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    config, log = folder / "prosody.cfg.lua", folder / "log"
    config.write_text(CONFIG.format(folder=folder, port=port))
    register = ["prosodyctl", "--config", config, "register", *ACCOUNT.split("@"), PASSWORD]
    subprocess.run(register, check=True, capture_output=True)
    with subprocess.Popen(["prosody", "--config", config, "-F"], stdout=subprocess.DEVNULL) as process:
        try:
            until(lambda: log.exists() and "Activated service 'c2s'" in log.read_text())
            yield port
        finally:
            process.kill()
