from prometheus_client.parser import text_string_to_metric_families
from werkzeug.test import Client

from tests.web.serving import app_of, campus, request


def test_metrics_join_the_present_state_with_the_counters(http, rig):
    http.post("/api/v1/sessions", json=request())
    refusal = http.post("/api/v1/sessions", json=request("232.1.1.2", bandwidth="1Gbps")).json
    rig.vnf_counters["d", "fw"] = {"passed": 7}
    rig.net.set_link("a", "b", False)
    rig.advance(12)

    families = list(text_string_to_metric_families(http.get("/metrics").text))
    assert len({family.name for family in families}) == len(families)
    samples = [sample for family in families for sample in family.samples]

    def value(name, **labels):
        (found,) = [s for s in samples if s.name == f"oktopus_{name}" and s.labels == labels]
        return found.value

    detour = {"from": "a", "to": "d", "parallel": "0"}
    assert (value("sessions", state="active"), value("sessions", state="degraded")) == (1, 0)
    assert (value("ready"), value("complete")) == (1, 0)
    assert value("refusals_total", cause=refusal["reason"]["code"]) == 1
    assert value("solve_seconds_count") >= 2
    assert value("install_seconds_count") == value("repair_seconds_count") == 1
    assert value("table_entries", node="d") == 2
    assert value("link_up", **detour | {"to": "b"}) == 0
    assert value("link_capacity_bits_per_second", **detour) == 10e6
    assert value("link_reserved_bits_per_second", **detour) == 1e6
    assert value("link_measured_bits_per_second", **detour) < 1e6
    assert value("vnf_reserved_bits_per_second", node="d", service="fw") == 1e6
    assert value("vnf_counter_total", node="d", service="fw", counter="passed") == 7


def test_learnt_hosts_are_counted_by_node():
    rig, hosts = campus()
    hosts["10.0.0.3"].unplug()
    families = text_string_to_metric_families(Client(app_of(rig)).get("/metrics").text)
    (gauge,) = [family for family in families if family.name == "oktopus_hosts"]
    assert {s.labels["node"]: s.value for s in gauge.samples} == {"s1": 0, "s2": 2, "s3": 1}
