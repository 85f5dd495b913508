"""`oktopus emulate` refuses bad input before it starts anything."""

from unittest.mock import Mock

import pytest

from mininet_scripts import emulation


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--tags mpls", '"vlan" or "nsh"'),
        ("--algorithm octopus", 'Did you mean "oktopus"?'),
        ("--controller nowhere", "--controller must be HOST:PORT"),
        ("--api 127.0.0.1:99999", "--api must be HOST:PORT"),
        ("--auto 10.0.0.0/8", "not a range of multicast groups"),
        ("--topo single,2", "Give one of them"),
        ("--unicast --controller 127.0.0.1:6653", "give them to that controller"),
        ("--bfd 5ms", "from 10 to 1000, not 5."),
        ("--bfd fast", '--bfd: "fast" is not'),
        ("--detect-time 0.1s", "from 0.5s to 60s"),
        ("--detect-time 1s --controller 127.0.0.1:6653", "give them to that controller"),
        ("--write-custom net.py --keep", "takes only the network"),
        ("--video --write-custom net.py", "takes only the network"),
        ("--write-custom missing/net.py", "cannot write"),
    ],
)
def test_bad_arguments_exit_with_2(oktopus, arguments, words):
    status, _, errors = oktopus("emulate", "ring", *arguments.split())
    assert status == 2 and words in errors


def test_bad_vnf_settings_are_found_before_anything_starts(oktopus, tmp_path):
    (tmp_path / "net.yaml").write_text("nodes: {a: {services: {fw: {settings: {rulez: []}}}}}")
    status, _, errors = oktopus("emulate", "net.yaml", "--write-custom", "net.py")
    assert status == 2 and 'node "a"' in errors and "rulez" in errors
    assert not (tmp_path / "net.py").exists()


def test_the_detect_time_is_passed_to_the_controller(oktopus, monkeypatch):
    testbed = Mock()

    def start_only_the_controller(network, sessions, options):
        return emulation._start_local_controller(testbed, options)

    monkeypatch.setattr(emulation, "run_emulation", start_only_the_controller)
    assert oktopus("emulate", "ring", "--detect-time", "500ms")[0] == 0
    assert "--detect-time=500ms" in testbed.local_controller.call_args.args
