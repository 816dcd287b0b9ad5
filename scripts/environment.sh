# Sourced from the project's root by the other scripts. Needs only Python 3.11 or later with pip.
#
# use_environment TARGET: installs `pip install -e TARGET` into .venv (or $NOISEWISE_VENV), unless that was done
# since pyproject.toml last changed, and sets $venv to that folder.
use_environment() {
    venv=${NOISEWISE_VENV:-$PWD/.venv}
    stamp=$venv/installed
    wanted="$1 $PWD $(cksum <pyproject.toml)"
    if ! grep -qsxF "$wanted" "$stamp"; then
        echo "Setting up $venv. This happens once." >&2
        if [ ! -x "$venv/bin/pip" ]; then
            python=$(find_python)
            "$python" -m venv "$venv"
        fi
        "$venv/bin/python" -m pip install --quiet --disable-pip-version-check -e "$1" >&2
        echo "$wanted" >>"$stamp"
    fi
}

find_python() {
    for candidate in ${PYTHON:+"$PYTHON"} python3 python python3.14 python3.13 python3.12 python3.11; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "noisewise needs Python 3.11 or later. Install it, or set PYTHON to its path." >&2
    return 1
}
