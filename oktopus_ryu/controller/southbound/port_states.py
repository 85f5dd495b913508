"""Decides which of a switch's ports count as up, from their carrier and their liveness.

BFD clears a port's OFPPS_LIVE when its link fails, but also for two seconds when it is turned on,
and for a moment when a busy switch is late with its packets. So a port that stops being live counts
as down once probes confirm the failure, or after a grace period. It is up again when it is live.
The bit means nothing on a switch that has set it on no port.
"""

from collections.abc import Mapping

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.events import PortChanged, PortNotLive, PortSilent
from oktopus_ryu.controller.scheduler import Job, Priority, Signal
from oktopus_ryu.controller.southbound.switches import Switch
from oktopus_ryu.framework import ofproto
from oktopus_ryu.protocols.openflow.messages import PortState

GRACE_PERIOD = 5.0


class PortStates:
    """The only writer of a switch's `ports` and `not_live_since`, for one connection."""

    def __init__(self, context: Context, switch: Switch) -> None:
        self._context = context
        self._switch = switch
        self._sets_live = False
        switch.ports, switch.not_live_since = {}, {}

    def on_list(self, ports: Mapping[int, PortState]) -> None:
        ports = {port: state for port, state in ports.items() if port <= ofproto.OFPP_MAX}
        self._sets_live |= any(state.live for state in ports.values())
        for port, state in ports.items():
            if port not in self._switch.ports:  # A port status that came meanwhile is newer.
                self._switch.ports[port] = self._counts_as_up(port, state)

    def on_status(self, port: int, state: PortState | None) -> None:
        if port > ofproto.OFPP_MAX:
            return
        if state is None:
            self._switch.not_live_since.pop(port, None)
            if self._switch.ports.pop(port, None) is not None:
                self._context.bus.publish(PortChanged(self._switch.node, port))
        else:
            self._sets_live |= state.live
            self._set(port, self._counts_as_up(port, state))

    def on_silent(self, event: PortSilent) -> None:
        if event.port in self._switch.not_live_since:
            self._set(event.port, False)

    def _counts_as_up(self, port: int, state: PortState) -> bool:
        switch, scheduler = self._switch, self._context.scheduler
        if not state.up or state.live or not self._sets_live:
            switch.not_live_since.pop(port, None)
            return state.up
        as_before = switch.ports.get(port, True)
        if port not in switch.not_live_since:
            switch.not_live_since[port] = since = scheduler.now
            if as_before:
                grace = self._give_grace(port, since, scheduler.after(GRACE_PERIOD))
                scheduler.start(grace, priority=Priority.URGENT)
        return as_before

    def _give_grace(self, port: int, since: float, over: Signal) -> Job[None]:
        switch = self._switch
        self._context.bus.publish(PortNotLive(switch.node, port))
        yield over
        if switch.connected and switch.not_live_since.get(port) == since:
            self._set(port, False)

    def _set(self, port: int, up: bool) -> None:
        if self._switch.ports.get(port) != up:
            self._switch.ports[port] = up
            self._context.bus.publish(PortChanged(self._switch.node, port))
