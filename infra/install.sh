#!/bin/sh
# Installs a requirements file and the project into .venv, which is made if it is missing. Removes nothing.
set -eu
requirements=$1

fail() {
    printf '%s\n' "$@" >&2
    exit 1
}

usable() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
}

find_python() {
    for python in ${PYTHON:-python3 python3.13 python3.12 python3.11 python}; do
        usable "$python" && return
    done
    fail "Gridhood needs Python 3.11 or newer, and found none${PYTHON:+ at $PYTHON}." \
        "Install one, or name yours: make demo PYTHON=/path/to/python3"
}

if [ ! -e .venv ]; then
    find_python
    "$python" -c 'import ensurepip, venv' 2>/dev/null ||
        fail "$python cannot make virtual environments. On Debian or Ubuntu: apt install python3-venv"
    echo "Making .venv with $("$python" --version)"
    "$python" -m venv .venv
fi
usable .venv/bin/python || fail ".venv has no working Python 3.11 or newer. Delete the folder and try again."

pip() {
    .venv/bin/python -m pip install --quiet --disable-pip-version-check "$@"
}

echo "Installing $requirements into .venv"
# uv is many times faster, but only pip reads pip.conf, where a company's mirror is usually set.
{ [ -x .venv/bin/uv ] || pip --constraint requirements-dev.txt uv; } &&
    .venv/bin/uv pip install --quiet --python .venv/bin/python --requirement "$requirements" --editable . ||
    pip --requirement "$requirements" --editable . ||
    fail "The packages could not be installed: see the message above, and check the connection to PyPI."

# Where PYTHONDONTWRITEBYTECODE is set, every start would otherwise compile pandas and the rest again, for seconds.
.venv/bin/python -m compileall -q -j 0 -x '/tests?/|/pip/' .venv/lib libs services >/dev/null || true
