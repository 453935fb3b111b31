# Sourced by the other tools: makes the project's own virtual environment, and installs into it once.
# All chatter goes to standard error, which leaves standard output to the tool.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

find_python() {
    local python
    for python in ${PYTHON:+"$PYTHON"} python3 python3.{14,13,12,11} python; do
        if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$python"
            return
        fi
    done
    echo "cotwatch needs Python 3.11 or newer; install it, or name it in PYTHON" >&2
    return 1
}

# install [EXTRA [REQUIREMENT]...]
install() {
    local stamp=$venv/installed${1:+-$1} wanted python
    wanted="$root $(cksum <"$root/pyproject.toml")"
    [[ -f $stamp && $(<"$stamp") == "$wanted" ]] && return
    echo "Installing cotwatch into $venv ..."
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        "$python" -m venv --clear "$venv"
    fi
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$root${1:+[$1]}" "${@:2}"
    echo "$wanted" >"$stamp"
} >&2
