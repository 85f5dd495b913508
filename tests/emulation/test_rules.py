"""The output of `oktopus rules`, loaded by ovs-ofctl into switches that have no controller."""

import json
import re

from typer.testing import CliRunner

from oktopus_ryu.cli.main import app
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.requests.session_files import load_sessions
from tests.emulation import faults
from tests.emulation.harness import running
from tests.emulation.test_protection import set_live


def rules(*arguments):
    result = CliRunner().invoke(app, ["rules", "ring", *arguments], catch_exceptions=False)
    return result.stdout


def test_printed_rules_load_and_deliver(tags, tmp_path):
    ring = load_network("ring")
    with running(ring, tags, controller=False) as lab:
        for node in ring.node_ids:
            lab.ofctl("bundle", node, "-", stdin=rules("--tags", tags, "--switch", node))
        for each in load_sessions("ring", ring):
            probes = lab.send(each.address, each.source, each.destinations)
            probes.assert_delivered(" ".join(each.chain))

        for switch in json.loads(rules("--tags", tags, "--json"))["switches"]:
            node = switch["node"]
            loaded = faults.session_flows(lab, node)
            lab.ofctl("del-groups", node)
            lab.ofctl("del-flows", node)
            lab.ofctl("add-groups", node, "-", stdin="\n".join(switch["groups"]))
            lab.ofctl("add-flows", node, "-", stdin="\n".join(switch["flows"]))
            assert faults.session_flows(lab, node) == loaded

        for node in ring.node_ids:
            lab.ofctl("del-groups", node)
            lab.ofctl("del-flows", node)
            bundle = rules("--tags", tags, "--switch", node, "--protect")
            lab.ofctl("bundle", node, "-", stdin=bundle)
        first = load_sessions("ring", ring)[0]
        plan = json.loads(CliRunner().invoke(app, ["plan", "ring", "--json"]).stdout)
        cut = plan["sessions"][0]["links"][0]
        set_live(lab, cut, False)
        lab.purge_cache()
        probes = lab.send(first.address, first.source, first.destinations)
        probes.assert_delivered(" ".join(first.chain))

        policed = tmp_path / "policed.csv"
        policed.write_text("address,source,destinations,bandwidth,police\n232.9.9.9,s1,s1:9,1M,yes")
        bundle = rules("--tags", tags, "--switch", "s1", "--sessions", str(policed))
        (meter,) = re.findall(r"add-meter BRIDGE (.*)", bundle)
        lab.ofctl("add-meter", "s1", meter)
        lab.ofctl("bundle", "s1", "-", stdin=bundle)
        assert "rate=1250 burst_size=1000" in lab.ofctl("dump-meters", "s1")
        assert "nw_dst=232.9.9.9 actions=meter:" in lab.ofctl("dump-flows", "s1")
