#!/usr/bin/env bash
# Bring a virtual environment up to date for the Makefile, and never go on with a broken one.
#
# usage: install-venv.sh VENV SOURCE PIP_ARGUMENT...
# pip runs only if the file SOURCE has changed since pip last succeeded.
#
# PYTHON         makes the environment. If it is set, one of another version is replaced.
#                If not, an environment that works is kept, and a new one is made by python3.
# BORROW_FROM    another environment, whose packages this one sees too
set -euo pipefail
venv=$1 source=$2
shift 2
read -ra python <<<"${PYTHON:-python3}"
stamp=$venv/.installed
oldest=$(sed -n 's/^python_requires = >=//p' "$(dirname "$0")/../setup.cfg")

refuse() {
    echo "$1" >&2
    exit 1
}

# Prints nothing if that Python does not run. Python 2 can run this too.
version_of() {
    "$@" -c 'import sys; print("%d.%d" % sys.version_info[:2])' 2>/dev/null || true
}

is_new_enough() {
    [[ -n $1 ]] && ((${1%.*} * 1000 + ${1#*.} >= ${oldest%.*} * 1000 + ${oldest#*.}))
}

packages_folder() {
    "$1/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))'
}

# pip stops running when its Python is removed or upgraded, or when the folder is moved.
is_usable() {
    is_new_enough "$version" || return
    [[ -z ${PYTHON:-} || $(version_of "${python[@]}") == "$version" ]] || return
    [[ ! -e $venv/bin/pip ]] || "$venv/bin/pip" --version >/dev/null 2>&1
}

# At the end of this script, after a failure or Ctrl-C too.
remove_unless_installed() {
    trap '[[ -e $stamp ]] || rm -rf "$venv"' EXIT
}

create() {
    version=$(version_of "${python[@]}")
    local advice="Name another, as in: make PYTHON=python$oldest"
    [[ -n $version ]] || refuse "\"${python[*]}\" does not run as a Python. $advice"
    is_new_enough "$version" ||
        refuse "bbd-mpi needs Python $oldest or later, and \"${python[*]}\" is $version. $advice"

    if [[ -e $venv/pyvenv.cfg ]]; then
        echo "Replacing $venv, which does not work or has another version of Python."
    elif [[ -n $(ls -A "$venv" 2>/dev/null) ]]; then
        refuse "$venv is not a virtual environment that bbd-mpi can use. Move it, or set VENV."
    fi
    remove_unless_installed
    "${python[@]}" -m venv --clear "$venv" >/dev/null ||
        refuse "Python $version could not make $venv. On Debian, install python$version-venv."
}

version=$(version_of "$venv/bin/python")
if ! is_usable; then
    create
elif [[ -e $stamp && ! $source -nt $stamp ]]; then
    exit 0
elif [[ -e $venv/pyvenv.cfg ]] && packages=$("$venv/bin/python" -m pip freeze 2>/dev/null); then
    # One that holds no package may be left from a failure. One that holds some is worth keeping.
    [[ -n $packages ]] || remove_unless_installed
fi

echo "Installing packages into $venv, for Python $version."
rm -f "$stamp"
[[ -e $venv/bin/pip ]] || "$venv/bin/python" -m ensurepip --default-pip >/dev/null
if [[ -n ${BORROW_FROM:-} ]]; then
    packages_folder "$BORROW_FROM" >"$(packages_folder "$venv")/borrowed.pth"
fi

# On a Python that Numba does not support yet, pip would try to compile it, and fail at length.
"$venv/bin/python" -m pip install --quiet --only-binary numba,llvmlite "$@" ||
    refuse "The packages could not be installed for Python $version. If pip found no Numba or \
other package for so new a Python, name an older one, as in: make PYTHON=python$oldest"
touch "$stamp"
