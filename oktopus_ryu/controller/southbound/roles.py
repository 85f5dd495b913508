"""Claims an OpenFlow role on each connection, before the core may use it.

A new connection is EQUAL and could write, and a switch that has restarted takes any generation id.
So a switch is first only asked for its generation id. A standby then claims SLAVE with that same
id. A master first proves to the store that it still is one, and then claims MASTER with its epoch,
which makes the switch refuse every earlier master.
"""

import itertools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto

from oktopus_ryu.controller.event_log import log
from oktopus_ryu.framework import ofproto
from oktopus_ryu.protocols.errors import Dropped
from oktopus_ryu.protocols.openflow import messages

_RETRY_DELAY = 1.0
"""Seconds before a master claims a switch again that another has taken."""


class _State(Enum):
    TO_ASK = auto()
    ASKED = auto()
    TO_CLAIM = auto()
    CLAIMED = auto()
    MASTER = auto()
    SLAVE = auto()
    UNSUPPORTED = auto()


@dataclass
class _Negotiation:
    state: _State = _State.TO_ASK
    not_before: float = 0.0
    xid: int | None = None
    """That of the request whose reply is due."""
    generation: int = 0


class Roles:
    """Does no I/O. `on_master` and `on_lost` tell when the core may use a switch, by dpid."""

    def __init__(self, on_master: Callable[[int], None], on_lost: Callable[[int], None]) -> None:
        self._on_master, self._on_lost = on_master, on_lost
        self._switches: dict[int, _Negotiation] = {}
        self._xids = itertools.cycle(messages.ROLE_XIDS)

    @property
    def negotiating(self) -> bool:
        settled = (_State.MASTER, _State.SLAVE, _State.UNSUPPORTED)
        return any(each.state not in settled for each in self._switches.values())

    def begin(self, dpid: int) -> None:
        """For a new connection, and for each one when the controller's own role changes."""
        self._switches[dpid] = _Negotiation()

    def forget(self, dpid: int) -> None:
        self._switches.pop(dpid, None)

    def generations_to_beat(self) -> list[int]:
        """Those of the switches that the next `take_requests` will claim."""
        return [s.generation for s in self._switches.values() if s.state is _State.TO_CLAIM]

    def take_requests(self, epoch: int | None, now: float) -> dict[int, bytes]:
        """The messages to send, by dpid. A standby has no epoch."""
        requests = {}
        for dpid, switch in self._switches.items():
            if switch.state is _State.TO_ASK and now >= switch.not_before:
                switch.state, role, generation = _State.ASKED, ofproto.OFPCR_ROLE_NOCHANGE, 0
            elif switch.state is _State.TO_CLAIM:
                switch.state = _State.CLAIMED
                role = ofproto.OFPCR_ROLE_SLAVE if epoch is None else ofproto.OFPCR_ROLE_MASTER
                generation = switch.generation if epoch is None else epoch
            else:
                continue
            switch.xid = next(self._xids)
            requests[dpid] = messages.role_request(switch.xid, role, generation)
        return requests

    def is_for_core(self, dpid: int, message: bytes, now: float) -> bool:
        """Take in a message from a switch, and say whether it should go on to the core."""
        switch = self._switches[dpid]
        if switch.state is _State.MASTER:
            # A slave's barriers still succeed, so only this error shows that nothing was written.
            if not messages.is_error(message, ofproto.OFPET_BAD_REQUEST, ofproto.OFPBRC_IS_SLAVE):
                return True
            log.warning("another controller has made itself master of the switch %016x", dpid)
            self._switches[dpid] = _Negotiation(not_before=now + _RETRY_DELAY)
            self._on_lost(dpid)
            return False
        with suppress(Dropped):
            if messages.read_header(message).xid == switch.xid:
                self._on_reply(dpid, switch, message)
        return False

    def _on_reply(self, dpid: int, switch: _Negotiation, message: bytes) -> None:
        switch.xid = None
        if messages.is_error(message, ofproto.OFPET_ROLE_REQUEST_FAILED, ofproto.OFPRRFC_STALE):
            switch.state = _State.TO_ASK
        elif messages.read_header(message).type != ofproto.OFPT_ROLE_REPLY:
            switch.state = _State.UNSUPPORTED
            log.error(
                "the switch %016x does not take OpenFlow roles, which a store in etcd needs, "
                "and is not used: %s",
                dpid,
                messages.read_error(message),
            )
        else:
            role, switch.generation = messages.read_role(message)
            if switch.state is _State.ASKED:
                switch.state = _State.TO_CLAIM
            elif role == ofproto.OFPCR_ROLE_MASTER:
                switch.state = _State.MASTER
                self._on_master(dpid)
            else:
                switch.state = _State.SLAVE
