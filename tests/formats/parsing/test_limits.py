"""Files that are damaged, or built to do harm."""

import json
import os
import random
import re
import resource
import subprocess
import sys

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from oktopus_ryu.formats.parsing.documents import read_yaml
from oktopus_ryu.formats.parsing.input_file import InputFile
from oktopus_ryu.formats.parsing.limits import MAX_FAULTS, MAX_FILE_BYTES
from oktopus_ryu.model.errors import InputError
from tests.formats.networks import test_attributed_graph, test_native, test_readers
from tests.formats.requests import test_session_files

BILLION_LAUGHS = "a0: &a0 [x, x]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12)
)
NESTED_ALIASES = "a0: &a0 []\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(40))
CROWD = "{" + " ".join(map(str, range(1000))) + "}"
HARMFUL = {
    "laughs.yaml": (BILLION_LAUGHS, "aliases included, the file holds more than the limit"),
    "tower.yaml": (NESTED_ALIASES, "nested deeper than the limit of 32"),
    "cycle.yaml": ("nodes: &a [*a]", "must come after the end of &a"),
    "deep.yaml": ("[" * 100_000, "nested deeper than the limit of 32"),
    "deep.json": ("[" * 100_000, "nested deeper than the limit of 32"),
    "deeper_than_32.json": ("[" * 33 + "]" * 33, "nested deeper than the limit of 32"),
    "deep.gml": ("graph [" * 100_000, "nested deeper than the limit of 32"),
    "deep.graphml": ("<graphml>" * 100_000, "nested deeper than the limit of 32"),
    "deep.dot": ("graph " + "{" * 100_000, "nested deeper than the limit of 32"),
    "deep.gexf": ("<gexf>" * 100_000, "nested deeper than the limit of 32"),
    "deep.xml": ("<network><networkStructure>" * 1000, "nested deeper than the limit of 32"),
    "entity.gexf": ('<!DOCTYPE g [<!ENTITY a "aa">]><gexf>&a;</gexf>', "XML entities"),
    "mesh.dot": (f"graph {{ {CROWD} -- {CROWD} }}", "limit of 500,000 links"),
    "lines.txt": ("x y\n" * 1_000_001, "limit of 1,000,000 lines"),
    "wide.json": ("[" + "{}," * 3_000_000, "more than the limit of 4,000,000 values"),
    "digits.json": ("9" * 100_000, "thousands of digits"),
    "entity.graphml": ('<!DOCTYPE g [<!ENTITY a "aa">]><graphml>&a;</graphml>', "XML entities"),
    "cell.csv": ("source,target\n" + "x" * 200_000, "a cell is over the limit"),
    "columns.csv": ("source,target\n" + "," * 200_000, "limit of 1,000 columns"),
    "nodes.gr": ("SECTION Graph\nNodes 99999999999", "above the limit of 100,000"),
}
READ_EACH = """
import json, sys
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.model.errors import InputError
for path in sys.argv[1:]:
    try:
        load_network(path)
    except InputError as error:
        print(json.dumps(str(error)))
"""


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (2**29, 2**29))


def test_harmful_files_are_refused_within_half_a_gigabyte(files):
    paths = [files.write(name, text) for name, (text, _) in HARMFUL.items()]
    paths.append(files.write("huge.csv", ""))
    os.truncate(paths[-1], 100 * MAX_FILE_BYTES)
    result = subprocess.run(
        [sys.executable, "-c", READ_EACH, *paths],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=cap_memory,
        capture_output=True,
        text=True,
    )
    assert not result.stderr
    causes = [cause for _, cause in HARMFUL.values()] + ["larger than the limit of 64 MiB"]
    for cause, line in zip(causes, result.stdout.splitlines(), strict=True):
        assert cause in json.loads(line)


def test_a_yaml_tag_runs_nothing(files):
    mark = files.folder / "mark"
    faults = files.faults(
        files.network, "n.yaml", f"nodes: !!python/object/apply:os.mkdir [{mark}]"
    )
    assert "is not allowed" in faults[0]
    assert not mark.exists()


def test_the_list_of_faults_ends(files):
    faults = files.faults(files.network, "n.csv", "source,target,cost\n" + "a,b,x\n" * 5000)
    assert len(faults) == MAX_FAULTS + 1
    assert faults[-1] == "n.csv: stopped after 200 faults."


@given(
    st.recursive(
        st.text(min_size=1),
        lambda inner: st.lists(inner) | st.dictionaries(st.text("ab: #\n1", min_size=1), inner),
        max_leaves=8,
    ),
    st.booleans(),
)
def test_yaml_that_pyyaml_wrote_reads_back(value, flow):
    assert read_yaml(InputFile("n.yaml", yaml.safe_dump(value, default_flow_style=flow))) == value


SAMPLES = {
    "network n.yaml": test_native.EVERYTHING,
    "network n.json": json.dumps(yaml.safe_load(test_native.EVERYTHING)),
    "network l.json": '{"directed": true, "nodes": [{"id": 1, "pos": [1, 2]}, {"id": [0, 1]}], '
    '"edges": [{"source": 1, "target": [0, 1], "dist": 5, "label": "1G"}]}',
    "network n.gml": test_attributed_graph.ZOO_LIKE,
    "network n.graphml": test_attributed_graph.YED,
    "network n.gr": test_attributed_graph.STEINER,
    "network sndlib.txt": test_readers.SNDLIB,
    "network sndlib.xml": test_readers.SNDLIB_XML,
    "network n.graph": test_readers.REPETITA,
    "network n.dot": test_readers.DOT,
    "network n.gexf": test_readers.GEXF,
    "network n.mn": test_readers.MINIEDIT,
    "network n.clab.yml": test_readers.CONTAINERLAB,
    "network n.txt": "a b 1G 5\nb c {'delay': 2}\n",
    "network n.csv": "source,target,capacity,delay,one_way\na,b,1G,2.5,no\nb,c,,,\n",
    "sessions s.csv": test_session_files.CLEAN,
    "sessions s.yaml": test_session_files.YAML,
    "sessions s.json": test_session_files.JSON,
}
STRAY_BYTES = [*b"\"'[]{}<>&*!:;,-#\n\t \0\x1b\xff0"]
WORDS = [
    b"null",
    b"[]",
    b"{}",
    b"true",
    b"-1",
    b"1e999",
    b'"\\ud800"',
    b"[[1]]",
    b'{"a": 1}',
    b'""',
]


def damaged(data, rng):
    """Delete or repeat a part of a file, change a byte, or swap one of its words for an odd one."""
    start = rng.randrange(len(data))
    end = start + rng.choice([0, 1, 5, 40])
    word = rng.choice(re.findall(rb'"[^"]*"|[\w.]+|\[[^][]*\]|\{[^{}]*\}', data) or [b""])
    return rng.choice(
        [
            data[:start] + data[end:],
            data[:end] + data[start:],
            data[:start] + bytes([rng.choice(STRAY_BYTES)]) + data[start + 1 :],
            data.replace(word, rng.choice(WORDS), 1),
            data.replace(word, rng.choice(WORDS)),
        ]
    )


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_damaged_file_is_read_or_raises_a_printable_error(files, sample):
    reader, name = sample.split()
    rng = random.Random(sample)
    refused = 0
    for _ in range(150):
        try:
            getattr(files, reader)(name, damaged(damaged(SAMPLES[sample].encode(), rng), rng))
        except InputError as error:
            refused += 1
            assert all(name in fault and fault.isprintable() for fault in error.faults)
    assert 0 < refused < 150
