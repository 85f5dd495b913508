"""Files of requests that name hosts, ports, senders and IPv6 groups."""

import pytest

from oktopus_ryu.formats.requests.session_files import load_sessions
from oktopus_ryu.model.session import Session
from tests.formats.files import OFFICE

HEADER = "address,source,destinations,bandwidth,Source IP,pull,avoid_sessions,avoid_nodes\n"


@pytest.fixture
def read(files):
    network = files.network("office.yaml", OFFICE)
    return lambda rows: files.sessions("s.csv", HEADER + rows, network)


def test_senders_share_a_group_and_are_avoided_by_id(files, read):
    first, second, third = read(
        "232.1.1.1,camera,tv; s3:4; lobby,1M,10.0.0.1,yes,,\n"
        '232.1.1.1,tv,10.0.0.1,1M,10.0.0.2,,"10.0.0.1,232.1.1.1, ff3e::1",\n'
        "FF3E:0::1,s1,s3,1M,,,,\n"
    )
    receivers = ("tv", "s3:4", "lobby")
    assert first == Session(
        "232.1.1.1", "camera", receivers, 10**6, source_ip="10.0.0.1", pull=True
    )
    assert second.avoid.sessions == (first.id, third.id) == ("10.0.0.1,232.1.1.1", "ff3e::1")
    assert files.notices == []


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        (
            "232.1.1.1,tv,lobby,1M,10.0.0.1,,,",
            '"10.0.0.1,232.1.1.1" is given twice, first at line 2',
        ),
        ("x,s2,tv,1M,,,,", 'source "s2" is a switch without hosts. Name a host, such as "camera"'),
        ("x,tv,s1:7,1M,,,,", '"s1:7" is not a port for hosts. Those of s1 are: 1, 2'),
        ("x,tv,loby,1M,,,,", 'Did you mean "lobby"?'),
        ("x,tv,lobby,1M,,,,s1", '"s1" is avoided, but the session starts or ends there'),
        ("x,tv,10.9.9.9,1M,,,,", "Only a running controller can find other hosts"),
        ("ff3e::1,tv,lobby,1M,10.0.0.2,,,", "cannot send to the IPv6 group"),
    ],
)
def test_a_fault_is_located(files, read, row, fault):
    [found] = files.faults(read, f"232.1.1.1,camera,tv,1M,10.0.0.1,,,\n{row}\n")
    assert found.startswith("s.csv, line 3: ") and fault in found


def test_likely_mistakes_get_a_notice(files, read):
    read("232.1.1.1,camera,tv,1M,10.0.0.7,,,\nff02::1,tv,lobby,1M,,,232.1.1.1,\n")
    assert files.count_notices('not the address of the source host, in "10.0.0.7,232.1.1.1"') == 1
    assert files.count_notices('Did you mean "10.0.0.7,232.1.1.1"?') == 1
    assert files.count_notices('only labels: "ff02::1"') == 1


def test_requests_for_a_controller_may_name_any_address(files):
    path = files.write("s.csv", HEADER + "232.1.1.1,10.9.9.9,tv,1M,,,,\n")
    [session] = load_sessions(path, files.network("office.yaml", OFFICE), learnt_hosts=True)
    assert session.source == "10.9.9.9"


def test_a_column_named_source_id_is_an_extra_one(files):
    [session] = files.sessions("s.csv", "address,source,source_id,dsts,bw\nx,a,7,1,1M\n")
    assert session.source_ip is None
    assert files.count_notices('ignored 1 column: "source_id"') == 1
