import csv
import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oktopus_ryu.formats.requests.session_files import load_own_sessions
from oktopus_ryu.formats.text import spreadsheet_safe
from oktopus_ryu.model.session import Avoid, Session
from tests.formats.files import LAB

EXPECTED = [
    Session("232.1.1.1", "a", ("Zürich", "New York"), 7_200_000, ("fw", "ids")),
    Session("232.1.1.2", "Zürich", ("1",), 2_000_000),
]
HEADER = "address,source,destinations,bandwidth,chain\n"
CLEAN = HEADER + '232.1.1.1,a,"Zürich,New York",7.2Mbps,"fw,ids"\n232.1.1.2,Zürich,1,2000000,\n'
YAML = """\
sessions:
  - {address: 232.1.1.1, source: a, destinations: [Zürich, New York], bandwidth: 7.2Mbps,
     chain: [fw, ids]}
  - address: 232.1.1.2
    source: Zürich
    destinations: [1]
    bandwidth: 2e6
    chain:
"""
JSON = """[{"address": "232.1.1.1", "source": "a", "destinations": ["Zürich", "New York"],
\t"bandwidth": 7.2e6, "chain": ["fw", "ids"]},
{"address": "232.1.1.2", "source": "Zürich", "destinations": [1], "bandwidth": "2M"}]"""
TABLES = {
    "semicolons": "address;source;destinations;bandwidth;chain\n"
    "232.1.1.1;a;Zürich,New York;7,2 Mbit/s;fw,ids\n232.1.1.2;Zürich;1;2,00E+06;\n",
    "tabs": "addr\tsrc\tdsts\tbw\tt_class\trequired_services\n"
    "232.1.1.1\ta\tZürich,New York\t7.2M\tvod\tfw,ids\n232.1.1.2\tZürich\t1\t2M\t\t\n",
    "title": 'Requests; "source": lab, 2024\n\n' + CLEAN,
    "a chain with >": CLEAN.replace("fw,ids", "fw > ids"),
    "excel's hint": "sep=,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "comments and a repeated header": CLEAN + "# more, to come\n" + HEADER,
    "order, case, spaces, extras": " Chain , Owner, BANDWIDTH ,Destinations, Source,Address\n"
    'fw -> ids , me , 7200000 , "Zürich, New York" , a , 232.1.1.1 \n'
    ',,2M,"Washington, DC",Zürich,232.1.1.2',
    "unit in the heading": CLEAN.replace("bandwidth", "Bandwidth (Mbit/s)")
    .replace("7.2Mbps", "7.2")
    .replace("2000000", "2"),
    "decimal comma settled by another cell": CLEAN.replace("7.2Mbps", '"7,200M"').replace(
        "2000000", '"2,0M"'
    ),
    "short row": CLEAN.replace("2000000,", "2000000"),
}


@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_a_table_as_people_type_it(files, text):
    assert files.sessions("s.csv", text) == EXPECTED


@pytest.mark.parametrize(("suffix", "text"), [("csv", CLEAN), ("yaml", YAML), ("json", JSON)])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_encoding_line_end_and_suffix(files, suffix, text, encoding):
    assert files.sessions(f"s.{suffix}", text.replace("\n", "\r\n").encode(encoding)) == EXPECTED
    assert files.count_notices("Windows-1252") == len(files.notices) == (encoding == "cp1252")
    assert files.sessions("s.txt", text.replace("\n", "\r").encode(encoding)) == EXPECTED


def test_a_table_holds_every_field(files):
    [session] = files.sessions(
        "s.csv",
        "address;source;destinations;bandwidth;chain;Max delay;max_hops;avoid_nodes;avoid_links;"
        "avoid_sessions;resources;value;igmp\n"
        "x;a;;1M;fw,ids;2,5;3;1;a-1, Zürich - New York;y,z;fw.cpu=1,5, ids.memory=2;0,5;YES\n",
    )
    avoid = Avoid(("1",), (("a", "1"), ("Zürich", "New York")), ("y", "z"))
    needs = {"fw": {"cpu": 1.5}, "ids": {"memory": 2}}
    assert session == Session("x", "a", (), 10**6, ("fw", "ids"), 2.5, 3, avoid, needs, 0.5, True)


def test_all_faults_of_a_table_come_together(files):
    rows = 'x,a,Zurich,0,\ny,b,1,"7,200",\n\nx,a,1,nan,\nz,a,1,Zürich,1M,fw\nw,a,1,'
    assert files.faults(files.sessions, "s.csv", HEADER + rows) == [
        's.csv, line 2: destination "Zurich" is not a node of the network. Did you mean "Zürich"?',
        's.csv, line 2: bandwidth "0" must be above zero.',
        's.csv, line 3: source "b" is not a node of the network.',
        's.csv, line 3: bandwidth "7,200" is ambiguous: the comma may mark decimals or thousands. '
        "Write 7.2 or 7200.",
        's.csv, line 5: bandwidth "nan" is not a finite number.',
        's.csv, line 5: address "x" is given twice, first at line 2.',
        "s.csv, line 6: the row has 6 cells, but the header has 5. "
        'Put quotes around a value that holds ",".',
        "s.csv, line 7: the row has 4 cells, but the header has 5. Is the file cut short?",
    ]


def test_all_faults_of_a_document_come_together(files):
    text = YAML.replace("chain: [", "chian: [").replace("2e6", "-2\n    source: b")
    assert files.faults(files.sessions, "s.yaml", text) == [
        's.yaml, line 3, sessions[0]: key "chian" is unknown. Did you mean "chain"?',
        's.yaml, line 7, sessions[1]: bandwidth "-2" must be above zero.',
        's.yaml, line 8: key "source" is given twice.',
        's.yaml, line 8, sessions[1]: source "b" is not a node of the network.',
    ]


@pytest.mark.parametrize(
    ("name", "content", "fault"),
    [
        (
            "s.csv",
            CLEAN.replace("chain", "chian"),
            'column "chian" is unknown. Did you mean "chain"',
        ),
        ("s.csv", CLEAN.replace("chain", "bw"), '"bandwidth" and "bw" both give bandwidth'),
        ("s.csv", CLEAN.replace("source", "origin"), 'line 1: there is no column "source"'),
        ("s.csv", "address,source,bandwidth\nx,a,1M\n", 'there is no column "destinations"'),
        ("s.csv", CLEAN.removeprefix(HEADER), "there is no header row"),
        ("s.csv", CLEAN[: CLEAN.index("ids")], "line 2: a quote opens here and is never closed"),
        ("s.csv", CLEAN.replace("7.2Mbps", '"7,2M"').replace("2000000", "2.000k"), "ambiguous"),
        ("s.csv", CLEAN.encode() + b"\xe9\n", "line 4: byte 0xe9 is not UTF-8"),
        ("s.csv", CLEAN.encode("utf-16")[:-1], "Is the file cut short?"),
        ("s.csv", " \n", "the file is empty"),
        ("s.xlsx", b"PK\x03\x04\0", "archive is damaged"),
        ("s.yaml", YAML[:60], "Is the file cut short?"),
        ("s.yaml", YAML.replace("sessions", "sesions"), 'Did you mean "sessions"?'),
        ("s.yaml", YAML.replace("    source", "\tsource"), "Indent with spaces"),
        ("s.yaml", YAML + "---\n" + YAML, "line 10: a second document"),
        ("s.yaml", "nodes: [a]", 'no list of requests under a key "sessions"'),
        ("s.json", JSON[:-9], "Is the file cut short?"),
        ("s.json", JSON.replace('"2M"', '1, "bandwidth": 2'), 'line 3, [1]: key "bandwidth" is g'),
        ("s.json", JSON.replace("7.2e6", "Infinity"), "line 2, [0]: bandwidth Infinity is not a"),
    ],
)
def test_a_fault_names_its_cause(files, name, content, fault):
    [found] = files.faults(files.sessions, name, content)
    assert found.startswith(name)
    assert fault in found


def test_likely_mistakes_get_a_notice(files):
    text = "address,source,destinations,bandwidth,chain,avoid_sessions,resources,owner\n"
    files.sessions("s.csv", text + "x,a,1,15,fww,y,fww.cpus=1,me\n")
    assert (
        files.count_notices('no node has service "fww"')
        == files.count_notices('Did you mean "fw"?')
        == 1
    )
    assert files.count_notices('not in the file: "y"') == 1
    assert files.count_notices('no instance limits resource "cpus". Did you mean "cpu"?') == 1
    assert (
        files.count_notices("under 1 kbit/s")
        == files.count_notices('ignored 1 column: "owner"')
        == 1
    )


def test_requests_in_the_network_file(files):
    request = {"address": "x", "source": "a", "destinations": ["b"], "bandwidth": 1000}
    network = files.network("n.json", json.dumps({"links": [["a", "b"]], "sessions": [request]}))
    assert load_own_sessions(files.folder / "n.json", network) == [Session("x", "a", ("b",), 1000)]
    assert load_own_sessions(files.write("m.yaml", "links: [[a, b]]"), network) is None


@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_table_that_a_program_wrote_reads_back(files, delimiter):
    addresses = st.text("=+-@'\"#,;| aé1", min_size=1).map(str.strip).filter(bool)
    nodes = st.lists(st.sampled_from(list(LAB.node_ids)), min_size=1, unique=True).map(tuple)
    rates = st.integers(1, 10**12)
    session = st.builds(Session, addresses, st.just("a"), nodes, rates)

    @given(st.lists(session, min_size=1, max_size=3, unique_by=lambda each: each.address))
    def reads_back(sessions):
        text = io.StringIO()
        rows = [
            (spreadsheet_safe(s.address), s.source, ",".join(s.destinations), s.bandwidth)
            for s in sessions
        ]
        csv.writer(text, delimiter=delimiter).writerows([("addr", "src", "dsts", "bw"), *rows])
        assert files.sessions("s.csv", text.getvalue()) == sessions

    reads_back()
