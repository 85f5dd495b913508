#!/usr/bin/env bash
# Runs Oktopus from this checkout, first installing whatever the command needs and lacks.
#
#   ./run.sh demo                 carry multicast through service chains in Mininet
#   ./run.sh demo video           carry real video through nftables and ffmpeg
#   ./run.sh test [PYTEST ARGS]   run the linters and the tests
#   ./run.sh setup                only install, and compile the solver
#   ./run.sh ARGS...              run `oktopus ARGS...`
#
#   OKTOPUS_VENV     where the Python packages go (default: .venv in the checkout)
#   OKTOPUS_PYTHON   the Python that a new venv is made from (default: 3.11 or newer, from PATH)
#   OKTOPUS_PINS     which versions in pins/ to install: tested (default) or lowest
set -euo pipefail

script=$(realpath "${BASH_SOURCE[0]}")
root=$(dirname "$script")
venv=$(realpath -m "${OKTOPUS_VENV:-$root/.venv}")
pins=pins/${OKTOPUS_PINS:-tested}.txt
PATH=$PATH:/usr/sbin:/sbin
# Emulation tests mostly wait, so two files run at once. Those of one file share their network.
export PYTEST_ADDOPTS="--numprocesses=2 --dist=loadfile ${PYTEST_ADDOPTS:-}"

# A Debian package, then the command that shows that it is not needed.
EMULATION_TOOLS=(
    "mininet mnexec" "openvswitch-switch ovs-vswitchd" "iperf iperf" "ethtool ethtool"
    "iproute2 ip" "procps sysctl" "iputils-ping ping"
)
VIDEO_TOOLS=("ffmpeg ffmpeg" "nftables nft")
TEST_TOOLS=(
    "tshark tshark" "curl curl" "openssl openssl" "shellcheck shellcheck" "busybox busybox"
)

# Standard output belongs to the command, which may print JSON.
say() { echo "run.sh: $*" >&2; }
die() { say "$*"; exit 1; }
has() { command -v "$1" > /dev/null; }

# as_root REASON COMMAND...
as_root() {
    local reason=$1 name kept=()
    shift
    if ((EUID == 0)); then
        "$@"
        return
    fi
    has sudo || die "root is needed $reason, and sudo is missing. Run this as root."
    say "using sudo $reason"
    for name in "${!OKTOPUS_@}" CI NO_COLOR COLUMNS; do
        [[ ! -v $name ]] || kept+=("--preserve-env=$name")
    done
    sudo "${kept[@]}" "$@"
}

# After sudo, what root wrote into a user's checkout or venv becomes that user's.
hand_back() {
    local folder
    for folder in "$root" "$venv"; do
        if [[ -d $folder && $(stat -c %u "$folder") == "$SUDO_UID" ]]; then
            find "$folder" -xdev -uid 0 -newerct "@$started" \
                -execdir chown -h "$SUDO_UID:$SUDO_GID" {} + || true
        fi
    done
}

apt_install() {
    has apt-get || die "these Debian packages, or your system's own, are missing: $*"
    say "installing Debian packages: $*"
    # Without recommends, as some would start an OpenFlow controller of their own.
    # shellcheck disable=SC2016
    as_root "for apt-get" sh -c '
        export DEBIAN_FRONTEND=noninteractive
        apt-get -qq update
        apt-get -qq -o DPkg::Lock::Timeout=300 install --no-install-recommends "$@" > /dev/null
    ' apt "$@" >&2 || die "apt-get could not install: $*"
}

need_tools() {
    local entry package command missing=()
    for entry in "$@"; do
        read -r package command <<< "$entry"
        has "$command" || missing+=("$package")
    done
    ((${#missing[@]} == 0)) || apt_install "${missing[@]}"
}

# Debian's package starts a system service, on loopback. The tests run members of their own.
need_etcd() {
    ! has etcd || return 0
    apt_install etcd-server
    as_root "to turn off the etcd service that came with the package" sh -c '
        if [ -d /run/systemd/system ]; then systemctl stop etcd; else invoke-rc.d etcd stop; fi
        if command -v systemctl; then systemctl disable etcd; else update-rc.d etcd disable; fi
    ' > /dev/null || say "could not turn off the etcd service, which Oktopus does not need."
}

has_browser() { "$venv/bin/python" -P "$root/tests/web/find_browser.py"; }

# Ubuntu has Chromium only as a snap, which a container cannot run. The other tests go on without.
need_browser() {
    ! has_browser || return 0
    if has apt-get && ! grep -qsE '^ID(_LIKE)?=.*ubuntu' /etc/os-release; then
        apt_install chromium chromium-driver
    elif has snap; then
        say "installing the snap: chromium"
        (as_root "for snap" snap install chromium >&2) || true
    fi
    has_browser || say "found no working Chromium with its driver, so the dashboard's tests" \
        "will be skipped, or will fail if CI is set."
}

is_new_enough() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2> /dev/null; }

find_python() {
    local python
    for python in python3.13 python3.12 python3.11 python3; do
        if is_new_enough "$python"; then
            echo "$python"
            return
        fi
    done
}

make_venv() {
    local python=${OKTOPUS_PYTHON:-$(find_python)} mark=$venv/made-by-run.sh
    if [[ -e $venv && ! -f $mark && -n $(ls -A "$venv") ]]; then
        die "$venv is not a working venv with pip and Python 3.11 or newer." \
            "Remove it, or set OKTOPUS_VENV to another folder."
    fi
    if [[ -z $python ]] && ! has python3; then
        apt_install python3-venv
        python=$(find_python)
    fi
    is_new_enough "$python" ||
        die "${python:-python3} is not Python 3.11 or newer. On Ubuntu 22.04, install the package" \
            "python3.11-venv. Elsewhere, get one with pyenv or uv and set OKTOPUS_PYTHON to its path."
    if ! "$python" -c 'import ensurepip' 2> /dev/null; then
        apt_install "$("$python" -c 'import sys; print("python3.%d-venv" % sys.version_info[1])')"
    fi
    say "making $venv with $("$python" --version)"
    mkdir -p "$venv"
    find "$venv" -mindepth 1 -delete
    touch "$mark"
    "$python" -m venv "$venv" >&2 || die "could not make $venv."
}

# Its scripts name their Python by its path, so a venv that was moved or copied is of no use.
venv_works() {
    grep -qsF "$venv/bin/python" "$venv/bin/pip" && is_new_enough "$venv/bin/python"
}

# A stamp holds a checksum of what the last complete install was made from.
need_packages() {
    local extras=$1 stamp=$venv/.oktopus-$1 wanted
    wanted=$(cd "$root" && cat pyproject.toml setup.py pins/*.txt shim/oktopus_ryu_shim.* | cksum)
    wanted="$wanted $root $venv $pins"
    [[ -f $root/$pins ]] || die "OKTOPUS_PINS must be tested or lowest."
    (
        flock 9
        if [[ -x $venv/bin/python && -x $venv/bin/oktopus && -f $stamp ]]; then
            [[ $(< "$stamp") != "$wanted" ]] || exit 0
        fi
        venv_works || make_venv
        say "installing Oktopus and its Python packages ($extras) into $venv"
        rm -f "$venv"/.oktopus-*
        cd "$root"
        pip_install --constraint pins/tested.txt pip
        pip_install --constraint "$pins" --build-constraint pins/build.txt --editable ".[$extras]"
        echo "$wanted" | tee "$stamp" > "$venv/.oktopus-ryu,etcd"
    ) 9< "$script"
}

pip_install() {
    PYTHONWARNINGS=ignore "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        "$@" >&2 || die "pip failed, as it says above. Run this again to carry on."
}

compile_solver() {
    "$venv/bin/python" -P -c '
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Network
from oktopus_ryu.solver.planner import Planner

Planner(Ledger(Network())).warm_up()'
}

again_as_root() {
    OKTOPUS_VENV=$venv as_root "to make network namespaces" "$BASH" "$script" "$@"
}

# Only the emulation tests run as root, and sudo is not asked if the arguments select none.
run_pytest() {
    local pytest=("$venv/bin/python" -m pytest) path others=() status=0
    for path in tests/*; do
        [[ $path == tests/emulation ]] || others+=("--deselect=$path")
    done
    if ((EUID == 0)) || ! "${pytest[@]}" --collect-only "${others[@]}" "$@" &> /dev/null; then
        "${pytest[@]}" "$@"
        return
    fi
    # Status 5 says that the arguments select no other test.
    "${pytest[@]}" --deselect=tests/emulation/ "$@" || (($? == 5)) || status=1
    again_as_root --pytest "${others[@]}" "$@" && return $status
}

run_checks() {
    local failed=()
    cd "$root"
    # The type hints of old packages say nothing about whether Oktopus runs on them.
    if [[ $pins == pins/tested.txt ]]; then
        "$venv/bin/ruff" check || failed+=("ruff check")
        "$venv/bin/ruff" format --check || failed+=("ruff format")
        "$venv/bin/mypy" || failed+=(mypy)
        "$venv/bin/lint-imports" --no-logo || failed+=(lint-imports)
    fi
    run_pytest "$@" || failed+=(pytest)
    ((${#failed[@]} == 0)) || die "failed:$(printf ' [%s]' "${failed[@]}")"
}

if ((EUID == 0 && ${SUDO_UID:-0} != 0)); then
    started=$(($(date +%s) - 1))
    trap hand_back EXIT
    # Ctrl-C reaches the command by itself. Outlive it, as it still has to tear down.
    trap : INT
fi

case ${1:-} in
    "")
        sed -n '2,/^set /s/^# \?//p' "$script"
        ;;
    setup)
        (($# == 1)) || die "setup takes no arguments."
        need_tools "${EMULATION_TOOLS[@]}"
        need_packages ryu,etcd
        compile_solver
        say "ready. Try: $0 demo"
        ;;
    test)
        need_tools "${EMULATION_TOOLS[@]}" "${VIDEO_TOOLS[@]}" "${TEST_TOOLS[@]}"
        need_etcd
        need_packages ryu,etcd,dev
        need_browser
        compile_solver
        run_checks "${@:2}"
        ;;
    --pytest) # The part of `test` that runs as root.
        "$venv/bin/python" -m pytest "${@:2}"
        ;;
    *)
        emulates=false
        if [[ $1 =~ ^(demo|emulate)$ && " $* " != *" --help "* ]]; then
            emulates=true
            [[ ! " $* " =~ \ (--)?video[\ =] ]] || EMULATION_TOOLS+=("${VIDEO_TOOLS[@]}")
            need_tools "${EMULATION_TOOLS[@]}"
        elif [[ " $* " =~ \ --(topo|custom)[\ =] ]]; then
            need_tools "mininet mnexec"
        fi
        need_packages ryu,etcd
        if $emulates && ((EUID != 0)); then
            again_as_root "$@"
        elif [[ -v started ]]; then
            "$venv/bin/oktopus" "$@"
        else
            exec "$venv/bin/oktopus" "$@"
        fi
        ;;
esac
