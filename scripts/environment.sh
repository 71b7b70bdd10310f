# Sourced by the scripts beside it: the checkout's Python environment.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${QRHDL_VENV:-$root/.venv}

# The tests start hundreds of Pythons, and each would otherwise compile NumPy again.
unset PYTHONDONTWRITEBYTECODE

# ensure_installed "[extra,extra]": installs again only when setup.cfg has changed.
ensure_installed() {
    local stamp="$venv/installed$1"
    cmp -s "$root/setup.cfg" "$stamp" && return
    if [ ! -x "$venv/bin/pip" ]; then
        python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
            { echo "qrhdl needs Python 3.11 or later as python3." >&2; exit 2; }
        python3 -m venv "$venv" || exit 2
    fi
    echo "Installing qrhdl$1 into $venv" >&2
    "$venv/bin/pip" install --quiet --disable-pip-version-check --no-compile --editable "$root$1" >&2 || return
    cp "$root/setup.cfg" "$stamp"
}
