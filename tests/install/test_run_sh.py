"""run.sh as an ordinary user, on a machine whose apt-get, sudo and Python only note their calls."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
NOBODY = 65534
REAL = "bash cat chmod cksum cp dirname find flock grep ls mkdir realpath rm sed sh tee touch"
EMULATION = "mnexec ovs-vswitchd iperf ethtool ip sysctl ping"
TESTING = "etcd ffmpeg nft tshark curl openssl shellcheck busybox"

# Any tool: notes its call, and fails if that holds the word in $FAIL.
FAKE = r"""#!/bin/sh
call="${0##*/} $*"
printf '%s\n' "$call" | sed ':a;N;$!ba;s/\n/ /g' >> "$CALLS"
case $call in *"${FAIL:-nothing}"*) exit 1 ;; esac
case $call in
    "python3 -m venv"*)
        mkdir -p "$3/bin"
        for tool in python oktopus ruff mypy lint-imports; do cp "$0" "$3/bin/$tool"; done
        echo "#!$3/bin/python" > "$3/bin/pip" ;;
    oktopus*) printf '%s\n' "$PWD" "$@"; exit "${STATUS:-0}" ;;
esac
"""


class FakeMachine:
    def __init__(self, home):
        self.home, self.checkout, self.bin = home, home / "my checkout", home / "bin"
        self.bin.mkdir()
        for name in ("pins", "shim"):
            shutil.copytree(ROOT / name, self.checkout / name)
        for name in ("run.sh", "pyproject.toml", "setup.py"):
            shutil.copy(ROOT / name, self.checkout)
        script = self.checkout / "run.sh"
        script.write_text(script.read_text().replace("/etc/os-release", str(home / "os-release")))
        for name in ("emulation", "model"):
            (self.checkout / "tests" / name).mkdir(parents=True)
        for tool in REAL.split():
            (self.bin / tool).symlink_to(shutil.which(tool))
        self.provide("python3 sudo apt-get")

    def provide(self, tools):
        for tool in tools.split():
            (self.bin / tool).write_text(FAKE)
            (self.bin / tool).chmod(0o755)

    def run(self, *arguments, **env):
        calls = self.home / "calls"
        calls.write_text("")
        user = NOBODY if os.geteuid() == 0 else None
        for path in [self.home, *self.home.rglob("*")] if user else []:
            os.chown(path, user, user, follow_symlinks=False)
        result = subprocess.run(
            [self.checkout / "run.sh", *arguments],
            env={"PATH": str(self.bin), "CALLS": str(calls), **env},
            cwd=self.home,
            user=user,
            capture_output=True,
            text=True,
        )
        self._calls = calls.read_text().splitlines()
        return result

    def calls(self, word=""):
        return [call for call in self._calls if word in call]


@pytest.fixture
def machine():
    with tempfile.TemporaryDirectory() as home:  # Unlike tmp_path, another user can reach it.
        yield FakeMachine(Path(home).resolve())


def test_plan_installs_once_without_root_and_keeps_folder_arguments_and_status(machine):
    first = machine.run("plan", "my net.yaml", "--json")
    assert first.stdout.splitlines() == [str(machine.home), "plan", "my net.yaml", "--json"]
    assert "installing Oktopus" in first.stderr
    assert machine.calls("--editable .[ryu,etcd]") and not machine.calls("sudo")

    second = machine.run("check", STATUS="2")
    assert (second.returncode, second.stderr, machine.calls()) == (2, "", ["oktopus check"])


def test_changed_pins_install_again_into_the_same_venv(machine):
    machine.run("plan")
    (machine.checkout / "pins" / "tested.txt").write_text("numpy==2\n")
    machine.run("plan")
    assert machine.calls("--editable") and not machine.calls("-m venv")


def test_the_lowest_versions_can_be_installed_in_place_of_the_tested_ones(machine):
    machine.run("plan")
    machine.run("plan", OKTOPUS_PINS="lowest")
    (call,) = machine.calls("--editable")
    assert "--constraint pins/lowest.txt" in call and "tested" not in call

    unknown = machine.run("plan", OKTOPUS_PINS="newest")
    assert unknown.returncode == 1 and "tested or lowest" in unknown.stderr


def test_a_moved_checkout_gets_a_new_venv(machine):
    machine.run("plan")
    machine.checkout = machine.checkout.rename(machine.home / "moved")
    assert machine.run("plan").returncode == 0
    assert machine.calls("-m venv")


def test_a_failed_install_is_taken_up_again(machine):
    failed = machine.run("plan", FAIL="--editable")
    assert failed.returncode == 1 and "pip failed" in failed.stderr
    assert not machine.calls("oktopus plan")
    machine.run("plan")
    assert machine.calls("--editable") and machine.calls("oktopus plan")


def test_the_venv_can_be_elsewhere_but_replaces_no_files(machine):
    assert machine.run("plan", OKTOPUS_VENV="elsewhere").returncode == 0
    assert (machine.home / "elsewhere" / "bin").is_dir()
    assert not (machine.checkout / ".venv").exists()

    refused = machine.run("plan", OKTOPUS_VENV="my checkout")
    assert refused.returncode == 1 and "not a working venv" in refused.stderr
    assert (machine.checkout / "setup.py").exists()


def test_an_old_python_gets_advice(machine):
    result = machine.run("plan", FAIL="version_info <")
    assert result.returncode == 1 and "set OKTOPUS_PYTHON" in result.stderr


def test_setup_names_and_installs_only_what_is_missing(machine):
    machine.provide(EMULATION.replace("iperf", ""))
    assert "installing Debian packages: iperf\n" in machine.run("setup").stderr
    (call,) = machine.calls("sudo")
    assert call.endswith(" apt iperf") and machine.calls("warm_up")

    machine.provide("iperf")
    assert machine.run("setup").returncode == 0
    assert not machine.calls("sudo") and not machine.calls("pip")


def test_the_service_of_etcd_is_turned_off_only_if_run_sh_installed_it(machine):
    machine.provide(f"{EMULATION} {TESTING.replace('etcd', '')}")
    assert machine.run("test").returncode == 0
    install, turn_off = (call for call in machine.calls("sudo") if "etcd" in call)
    assert install.endswith(" apt etcd-server")
    assert "systemctl stop etcd" in turn_off and "systemctl disable etcd" in turn_off

    machine.provide("etcd")
    machine.run("test")
    assert not machine.calls("systemctl")


def test_an_emulation_runs_under_sudo_with_the_users_settings(machine):
    machine.provide(EMULATION)
    machine.run("demo", "--json", OKTOPUS_TOKEN="secret")
    (call,) = machine.calls("sudo")
    assert call.endswith("run.sh demo --json")
    assert "--preserve-env=OKTOPUS_TOKEN" in call and "secret" not in call
    assert "--preserve-env=OKTOPUS_VENV" in call

    machine.run("demo", "--help")
    assert machine.calls() == ["oktopus demo --help"]


@pytest.mark.parametrize("command", ["demo video", "emulate ring --video", "test"])
def test_ffmpeg_and_nftables_are_installed_where_they_are_needed(machine, command):
    machine.provide(EMULATION)
    assert "installing Debian" not in machine.run("demo").stderr
    has_nft = shutil.which("nft", path="/usr/sbin:/sbin")  # The script always looks there.
    assert (
        f"Debian packages: ffmpeg{'' if has_nft else ' nftables'}"
        in machine.run(*command.split()).stderr
    )


@pytest.mark.parametrize(
    ("system", "tools", "installs"),
    [
        ("ID=debian", "snap", [" apt chromium chromium-driver"]),
        ("ID=ubuntu\nID_LIKE=debian", "snap", [" snap install chromium"]),
        ('ID=pop\nID_LIKE="ubuntu debian"', "", []),
    ],
)
def test_chromium_comes_from_where_the_system_has_it(machine, system, tools, installs):
    (machine.home / "os-release").write_text(system)
    machine.provide(f"{EMULATION} {TESTING} {tools}")
    result = machine.run("test", FAIL="find_browser")
    for call, ending in zip(machine.calls("chromium"), installs, strict=True):
        assert call.endswith(ending)
    assert result.returncode == 0 and "no working Chromium" in result.stderr

    assert "Chromium" not in machine.run("test").stderr and not machine.calls("chromium")


def test_only_the_emulation_tests_run_under_sudo(machine):
    machine.provide(f"{EMULATION} {TESTING}")
    assert machine.run("test", "-x").returncode == 0
    assert machine.calls(".[ryu,etcd,dev]")
    assert machine.calls("python -m pytest --deselect=tests/emulation/ -x")
    (call,) = machine.calls("sudo")
    assert call.endswith("--pytest --deselect=tests/model -x")


@pytest.mark.parametrize(
    "step", ["ruff check", "ruff format --check", "mypy", "lint-imports", "-m pytest", "sudo"]
)
def test_each_step_can_fail_the_tests(machine, step):
    machine.provide(f"{EMULATION} {TESTING}")
    assert machine.run("test", FAIL=step).returncode == 1


@pytest.mark.skipif(not shutil.which("shellcheck"), reason="./run.sh test installs shellcheck")
def test_shellcheck_passes():
    subprocess.run(["shellcheck", ROOT / "run.sh", ROOT / ".ci" / "run"], check=True)
