"""Hands each frame that a switch sends up to the part that reads it, at a limited rate."""

from collections.abc import Callable, Mapping

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.southbound.switches import Switch
from oktopus_ryu.protocols.errors import Dropped
from oktopus_ryu.protocols.frames import read_ethertype
from oktopus_ryu.protocols.openflow import messages
from oktopus_ryu.rules.classifier import PACKET_IN_BURST, PACKET_IN_RATE

FrameHandler = Callable[[Switch, int, bytes], None]
"""Takes the switch, the port of arrival and the frame. Raises Dropped to have it counted."""


class PacketInDispatcher:
    def __init__(self, context: Context, by_ethertype: Mapping[int, FrameHandler]) -> None:
        self._context = context
        self._handlers = by_ethertype
        self._bucket_full_at: dict[tuple[str, int], float] = {}

    def dispatch(self, switch: Switch, message: bytes) -> None:
        port, frame = messages.read_packet_in(message)
        if not switch.in_service or port not in switch.ports:
            return
        self._take_token(switch.node, port)
        handler = self._handlers.get(read_ethertype(frame))
        if handler is None:
            raise Dropped("malformed")
        handler(switch, port, frame)

    def _take_token(self, node: str, port: int) -> None:
        """A token bucket for each port, like the meter that not every switch has."""
        now = self._context.now
        full_at = max(now, self._bucket_full_at.get((node, port), now)) + 1 / PACKET_IN_RATE
        if full_at > now + PACKET_IN_BURST / PACKET_IN_RATE:
            raise Dropped("rate_limit")
        self._bucket_full_at[node, port] = full_at
