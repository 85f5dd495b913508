"""What an emulation says when root or a tool is missing."""


def test_a_user_without_root_is_told_the_command_to_run(oktopus):
    status, _, errors = oktopus("emulate", "ring", "--tags", "nsh")
    assert status == 1
    assert "sudo" in errors and "-m oktopus_ryu emulate ring --tags nsh" in errors


def test_every_missing_tool_is_listed_with_its_package(oktopus, tools):
    status, _, errors = oktopus("demo")
    assert status == 1
    for package in ("openvswitch-switch", "mininet", "iperf", "ethtool"):
        assert f"apt-get install {package}" in errors
