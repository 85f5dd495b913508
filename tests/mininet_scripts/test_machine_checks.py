"""What `oktopus doctor` reports on a machine with faults."""

import json
import socket


def test_doctor_says_how_to_fix_each_fault(oktopus, tools):
    tools("iperf", "iperf 3.12 (cJSON 1.7.15)")
    tools("mnexec", "2.2.2")
    tools("ethtool", "ethtool version 6.1")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        taken = f"127.0.0.1:{listener.getsockname()[1]}"
        status, output, _ = oktopus("doctor", "--json", "--openflow", taken, "--api", taken)
    checks = {check["subject"]: check for check in json.loads(output)["checks"]}
    assert status == 1
    assert all(check["remedy"] for check in checks.values() if check["state"] != "ok")
    assert (checks["ethtool"]["state"], checks["ethtool"]["found"]) == ("ok", "6.1")
    for subject, state, words in (
        ("iperf 2", "fault", "cannot send multicast"),
        ("Mininet's tools", "fault", "older than 2.3"),
        ("Open vSwitch", "fault", "ovs-vswitchd"),
        ("Privileges", "fault", "root"),
        ("ping", "note", "pingall"),
        ("OpenFlow port", "note", "in use"),
    ):
        assert checks[subject]["state"] == state and words in checks[subject]["found"]
