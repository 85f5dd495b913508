"""Rates, branches, on_alert and attachments in files."""

import json
from dataclasses import replace

import pytest

from oktopus_ryu.formats.networks.loading import network_to_json
from oktopus_ryu.formats.networks.vnf_settings import setting_faults
from oktopus_ryu.formats.text import ignore
from oktopus_ryu.formats.workload import Workload, write_workload
from oktopus_ryu.model.network import Instance
from oktopus_ryu.model.stages import Branch
from tests import builders, studio
from tests.formats.files import OFFICE, parts

HEAD = "address: 232.1.1.1\nsource: a\nbandwidth: 8M\ndestinations: [tv]\n"


@pytest.fixture
def network(files):
    return files.network("studio.yaml", studio.NETWORK)


def test_yaml_and_json_give_the_same_session(files, network):
    (session,) = files.sessions("r.yaml", studio.REQUESTS, network)
    assert files.sessions("r.json", json.dumps(studio.REQUEST), network) == [session]
    assert session.rates == (None, 6_000_000)
    assert session.branches[0] == Branch(("transcoder",), ("phone", "f"), (1_000_000,))
    assert (session.on_alert.hold, files.notices) == (30, [])


def test_a_step_s_keys_are_read_like_any_others(files, network):
    chain = "chain: [{Service: fw, bandwidth: null}, {service: ids, BANDWIDTH: 1M}]"
    (session,) = files.sessions("r.yaml", HEAD + chain, network)
    assert (session.chain, session.rates) == (("fw", "ids"), (None, 1_000_000))


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("chain: [{transcoder: 1M}]", 5, 'step with the keys "transcoder" is not of the form'),
        ("chain: [{service: fw, bandwidth: fast}]", 5, '"fast" is not a rate'),
        ("branches:\n- {chain: fw}\n- {chain: fw, destinations: phon}", 7, 'mean "phone"?'),
        ("branches:\n- {chian: [fw]}", 6, '"branches.1.chian" is unknown. Did you mean "chain"?'),
        ("chain: ids\non_alert:\n  service: ids\n  chain: []\n  hold: soon", 9, "not a time"),
    ],
)
def test_a_fault_is_told_once_with_its_line(files, network, text, line, words):
    (fault,) = files.faults(files.sessions, "r.yaml", HEAD + text, network)
    assert fault.startswith(f"r.yaml, line {line}") and words in fault


def test_the_checks_of_a_file_reach_into_branches(files, network):
    text = """chain: [ids]
branches: [{chain: [{service: transcodr, bandwidth: 500}], destinations: [e]}]
on_alert: {service: ids, chain: [scruber]}"""
    files.sessions("r.yaml", HEAD + text, network)
    for words in ('mean "transcoder"?', 'mean "scrubber"?', "under 1 kbit/s"):
        assert files.count_notices(words) == 1
    bare = HEAD.replace("source: a", "source: camera") + "branches: [{chain: fw, destinations: s2}]"
    (fault,) = files.faults(files.sessions, "r.yaml", bare, files.network("o.yaml", OFFICE))
    assert 'destination "s2" is a switch without hosts' in fault


def test_csv_says_what_needs_yaml(files, network):
    table = "address,source,destinations,bandwidth,chain,Branches,on alert\ns,a,e,8M,fw@1M,x,y\n"
    files.sessions("r.csv", table, network)
    assert files.count_notices("YAML or JSON") == 3


def test_a_workload_is_not_written_without_its_branches(files, network):
    plain = builders.network("a-b", {"b": "fw"})
    session = builders.session("a", "b")
    branched = replace(session, branches=(Branch(("fw",), ("a",)),))
    for workload in (Workload(plain, (branched,)), Workload(network, (session,))):
        faults = files.faults(write_workload, workload, files.folder / "out", False, ignore)
        assert "cannot hold" in faults[0] and not (files.folder / "out").exists()


@pytest.mark.parametrize(
    "attributes",
    [
        "{attach: tap, heartbeat: true}",
        "{attach: proxy, port: 7, return_port: 8, rewrites_source: true}",
        "{engine: ffmpeg, rewrites_source: false}",
        "{engine: program, attach: tagged}",
        "{engine: nftables}",
    ],
)
def test_attachments_read_back_and_can_come_from_a_services_file(files, attributes):
    nodes = "nodes: {a: {services: {box: " + attributes + "}}}"
    network = files.network("n.yaml", nodes)
    assert network.instances != (Instance("a", "box"),)
    assert parts(files.network("n.json", json.dumps(network_to_json(network)))) == parts(network)
    services = files.write("s.yaml", "a: {box: " + attributes + "}")
    assert parts(files.network("bare.yaml", "nodes: [a]", services=services)) == parts(network)


def test_attachments_in_a_table_of_services(files):
    table = "node,service,attach,port,return_port,engine\na,fw,,4,5,nftables\na,ids,tap,,,\n"
    fw, ids = files.network("n.yaml", "nodes: [a]", services=files.write("s.csv", table)).instances
    assert (fw.attach, fw.return_port, fw.engine, ids.attach) == ("proxy", 5, "nftables", "tap")


def test_each_engine_judges_its_own_settings():
    python = Instance("a", "transcoder", settings={"height": 90}, attach="proxy", heartbeat=False)
    ffmpeg = replace(python, engine="ffmpeg", rewrites_source=True)
    assert not list(setting_faults([ffmpeg]))
    for instance, words in (
        (python, 'no setting "height"'),
        (replace(ffmpeg, heartbeat=True), "sends no heartbeats"),
        (replace(ffmpeg, rewrites_source=False), "sends from its own address"),
    ):
        [fault] = setting_faults([instance])
        assert words in fault


@pytest.mark.parametrize("services", ["", "s3: [ids]\n", "services: {s3: [ids]}\n"])
def test_a_services_file_may_bring_policies(files, services):
    policies = "policies: [{groups: 239.1.0.0/16, bandwidth: 2M}, {groups: 239.2.0.0/16}]"
    network = files.network("o.yaml", OFFICE, services=files.write("s.yaml", services + policies))
    assert [(p.bandwidth, p.chain) for p in network.policies] == [(2e6, ()), (1e6, ())]
    assert len(network.instances) == 1 + bool(services)


def test_a_node_may_be_named_policies(files):
    services = files.write("s.yaml", "policies: [fw]")
    network = files.network("n.yaml", "nodes: [policies]", services=services)
    assert network.instances == (Instance("policies", "fw"),)


def test_a_policy_says_that_it_takes_no_rates(files):
    text = OFFICE.replace("chain: [fw]", "chain: [{service: fw, bandwidth: 1M}]")
    (fault,) = files.faults(files.network, "o.yaml", text)
    assert "line 8" in fault and "chain of a policy cannot give rates" in fault
