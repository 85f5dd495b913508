"""Counts the frames that are dropped at the edge, by cause, and logs the first of each cause."""

from oktopus_ryu.controller.event_log import EventLog
from oktopus_ryu.controller.metrics import Metrics

EXPECTED = {
    "unclaimed": "It is neither multicast nor any other app's. For ping and other unicast, start "
    "the controller with --unicast.",
    "no_session": "No session has this group and sender. Add one, or start the controller with "
    "--auto GROUPS.",
    "no_receivers": "Its session serves no receiver now.",
    "looped": "It is a broadcast that came back in. That is normal until all links are found; "
    "later it means that two hosts' ports are joined outside the switches.",
    "foreign_lldp": "It is the LLDP of another device, which does no harm.",
}
"""What a healthy network drops too, with what it means."""

FAULTS = {
    "wrong_vlan": "No host on this port is in that VLAN. Give the host its `vlan` in the network "
    "file.",
    "stacked_tags": "It has two VLAN tags or an NSH header, which hosts may not send.",
    "wrong_source": "The session of this group has another source. Name this port as its source, "
    "or give each sender a session with its `source_ip`.",
    "bad_address": "Its source is not the address of a host. Give the sender one.",
    "refused": "The policy's session was refused. The log has the cause.",
    "any_source_join": "In 232.0.0.0/8 and ff3x::/32 a join must name its source (RFC 4604). Join "
    "with the sender's address, or use a group such as 239.1.1.1.",
    "too_many_groups": "This port has joined as many groups and sources as one port may.",
    "too_many_hosts": "This port has as many hosts or addresses as one port may.",
    "too_many_sessions": "This port has started as many sessions as one port may. Add the others "
    "by hand.",
    "too_many_streams": "This port sends so many streams without a session that all its new ones "
    "are dropped for some seconds.",
    "rate_limit": "This port sends the controller more frames than it may.",
    "malformed": "It is cut short, or a checksum is wrong.",
    "wrong_port": "This port's role does not allow it. Check the ports in the network file.",
    "wrong_service": "The heartbeat names another service than the network file has there.",
    "forged_lldp": "The probe is not signed by this controller. Is another one running?",
    "stale_lldp": "The probe is too old. Is the controller overloaded?",
}
"""What should not happen, with its remedy."""


class Drops:
    def __init__(self, metrics: Metrics, log: EventLog) -> None:
        self._counter = metrics.dropped
        self._log = log
        self._logged: set[str] = set()
        for cause in EXPECTED | FAULTS:  # From zero, so that the first drop shows as a rise.
            self._counter.labels(cause)

    def count(self, cause: str, where: str, frames: int = 1) -> None:
        """`where` completes "a frame from ..."."""
        self._counter.labels(cause).inc(frames)
        if cause not in self._logged:
            self._logged.add(cause)
            message = f"a frame from {where} was dropped ({cause}). {(EXPECTED | FAULTS)[cause]}"
            self._log.record("info" if cause in EXPECTED else "warning", "dropped", message)
