"""`oktopus hosts`, and `oktopus session` with hosts, ports, senders and IPv6."""

import json
from pathlib import Path

import pytest

from oktopus_ryu.model.network import Host, Link, Network, Node
from tests.controller.fake_hosts import ALLOW, TO_EXCLUDE
from tests.controller.rig import Rig
from tests.web.serving import app_of, campus, request, serving


@pytest.fixture
def site(monkeypatch):
    rig, hosts = campus()
    with serving(app_of(rig)) as url:
        monkeypatch.setenv("OKTOPUS_API", url)
        yield rig, hosts


@pytest.fixture
def run(site, oktopus):
    """Checks a command's exit status, and gives its lines with single spaces."""

    def run(line, status=0):
        code, out, err = oktopus(line)
        assert code == status, err
        return [" ".join(each.split()) for each in (err if status else out).splitlines()]

    return run


def write(*requests):
    Path("requests.json").write_text(json.dumps([each | {"chain": []} for each in requests]))
    return "session add --sessions requests.json"


def test_hosts_are_listed(run, site):
    lobby = run("hosts")[2]
    assert lobby.startswith("lobby s2 2 10 02:00:0a:00:00:04 2023-11-")
    assert lobby.endswith(" 10.0.0.4")
    listed = json.loads(run("hosts --json")[0])["hosts"]
    assert [host["endpoint"] for host in listed] == ["camera", "lobby", "s3:2", "s3:3"]
    for host in site[1].values():
        host.unplug()
    assert run("hosts")[0].startswith("No hosts yet.")


def test_the_life_of_an_ipv6_channel(run, site):
    rig, hosts = site
    channel = "fd00::1,ff3e::1"
    options = "--source camera --source-ip fd00::1 --pull --igmp --bandwidth 1M"
    run(f"session add ff3e::1 --to lobby,s3:2 {options}")
    hosts["fd00::2"].report(ALLOW, "ff3e::1", "fd00::1")
    run(f"session join {channel} 10.0.0.3")
    run(f"session leave {channel} s3:2")
    assert set(rig.net.trace("s2", "ff3e::1", 1, "fd00::1")) == {"s2:2.10", "s3:3", "s3:4"}
    assert {
        f"Session {channel}",
        "Source camera (s2:1)",
        "Pull joins the group towards the source",
        "Destinations lobby (s2:2 VLAN 10), 10.0.0.3 (s3:3)",
        "MLD members s3:4",
    } <= set(run(f"session reoptimise {channel}"))
    assert run("session list")[1].startswith(f"{channel} active idle camera 3 ")

    rig.net.set_link("s1", "s3", False)
    rig.advance(1)
    shown = run(f"session show {channel}")
    assert {"Not reached 10.0.0.3 (s3:3), s3:4", "s2 (from camera)* (to lobby)"} <= set(shown)
    assert run(f"session remove {channel}") == [f"{channel} removed."]


def test_a_refusal_names_the_channel(run):
    add = "session add 232.1.1.1 --source camera --source-ip 10.0.0.1 --to 10.9.9.9 --bandwidth 1M"
    assert run(add)[0].startswith("10.0.0.1,232.1.1.1 refused: no host with the address 10.9.9.9")


@pytest.mark.parametrize("words", ["show {}", "remove {}", "reoptimise {}", "leave {} s3:2"])
def test_a_group_alone_is_answered_with_its_senders_ids(run, site, words):
    for sender, group in (("1", "239.1.1.1"), ("2", "239.1.1.1"), ("3", "239.1.1.10")):
        site[1][f"10.0.0.{sender}"].send_udp(group)
    (error,) = run(f"session {words.format('239.1.1.1')}", status=2)
    assert error.endswith('id: "10.0.0.1,239.1.1.1", "10.0.0.2,239.1.1.1".')


def test_a_policy_s_session_says_so_and_gives_way_to_a_file_s(run, site):
    site[1]["10.0.0.2"].report(TO_EXCLUDE, "239.1.1.1")
    site[1]["10.0.0.1"].send_udp("239.1.1.1")
    shown = run("session show 10.0.0.1,239.1.1.1")
    assert shown[3].startswith("Started by a policy")
    assert shown[4:6] == ["Source 10.0.0.1 (s2:1)", "IGMP members s3:2"]
    run(write(request("239.1.1.1", source="camera", source_ip="10.0.0.1", destinations=["s3:3"])))
    assert run("session show 10.0.0.1,239.1.1.1")[3] == "Source camera (s2:1)"


def test_a_file_names_what_only_the_controller_knows(run, site):
    add = write(
        request(source="mic", source_ip="10.0.0.1", destinations=["office", "s3:3"]),
        request(source="10.0.0.2", source_ip="10.0.0.2", destinations=["s2", "fd00::2"]),
    )
    assert run(add)[-1] == run(add)[-1] == "Admitted 2 of 2 sessions."
    trace = site[0].net.trace
    assert set(trace("s2", "232.1.1.1", 1, "10.0.0.1")) == {"s2:2.20", "s3:3"}
    assert set(trace("s3", "232.1.1.1", 2, "10.0.0.2")) == {"s2:1", "s3:4"}


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("loby", 'Did you mean "lobby"'),
        ("s2:2", "several VLANs"),
        ("s3:12", "not a port for hosts"),
        ("s1", "without a port for hosts"),
    ],
)
def test_a_bad_endpoint_anywhere_in_a_file_adds_nothing(run, site, name, cause):
    good = request(source="camera", destinations=["s3:2"])
    add = write(good, good | {"address": "232.1.1.2", "destinations": [name]})
    assert cause in run(add, status=2)[0]
    assert not site[0].tables()


def test_a_discovered_switch_with_a_link_on_port_1_needs_a_port_named(oktopus):
    link = Link("s1", "s2", source_port=1, target_port=2)
    nodes = [Node("s1", hosts=(Host("h1", 2),)), Node("s2")]
    rig = Rig(Network(), live=Network(nodes, [link, link.reversed()]))
    good = request(source="s2", destinations=["s1:2"])
    add = write(good, good | {"address": "232.1.1.2", "destinations": ["s1"]})
    with serving(app_of(rig)) as url:
        status, _, error = oktopus(f"{add} --api {url}")
    assert (status, error) == (2, '"s1" has no host_port. Name a port, such as s1:2.\n')
    assert not rig.tables()
