"""What the base class gives every VNF."""

from vnf_stubs import Vnf, heartbeat
from vnf_stubs.vnf import take_alerts


def test_a_burst_of_alerts_is_counted_but_not_kept():
    vnf = Vnf()
    for n in range(100):
        vnf.alert(f"alert {n // 2}")
    assert take_alerts(vnf) == [f"alert {n}" for n in range(heartbeat.MAX_ALERTS)]
    assert vnf.counters == {"alerts": 100}
