"""`gridhood --help` answers at once."""

import subprocess
import sys


def test_listing_the_commands_imports_no_large_library():
    code = (
        "import sys; from gridhood_cli.main import build_app; build_app();"
        "print({'numpy', 'pydantic', 'sqlalchemy', 'httpx'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "set()\n", done.stderr
