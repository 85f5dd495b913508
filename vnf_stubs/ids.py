"""An intrusion detector: looks for byte strings in each payload and raises alerts."""

from collections.abc import Mapping
from contextlib import suppress
from time import monotonic
from typing import Any

from vnf_stubs.packet import Packet
from vnf_stubs.settings import SettingsError, choice, entries, invalid
from vnf_stubs.vnf import Vnf

ALERT_HOLD_DOWN = 10.0
"""Seconds before a signature raises another alert for the same group."""

_DEFAULT_SIGNATURES = (
    {"name": "shell", "text": "/bin/sh"},
    {"name": "passwd", "text": "/etc/passwd"},
)


class Ids(Vnf):
    def __init__(self, signatures: object = _DEFAULT_SIGNATURES, action: object = "alert") -> None:
        given = entries("signature", signatures, ("name", "text", "hex"))
        self._signatures = [
            _signature(f"signature {number}", entry) for number, entry in enumerate(given, 1)
        ]
        self._passes_matches = choice("action", action, ("alert", "drop")) == "alert"
        self._quiet_until: dict[tuple[str, str], float] = {}

    def process(self, packet: Packet) -> bool:
        payload = packet.payload
        clean = True
        for name, pattern in self._signatures:
            if pattern in payload:
                clean = False
                self._report(name, packet)
        return clean or self._passes_matches

    def _report(self, name: str, packet: Packet) -> None:
        """Every match renews the session's alert, but its text is logged only now and then."""
        self._suspicious = True
        self.counters[f"matches_{name}"] += 1
        now, key = monotonic(), (name, packet.destination)
        if now >= self._quiet_until.get(key, now):
            self._quiet_until = {k: end for k, end in self._quiet_until.items() if end > now}
            self._quiet_until[key] = now + ALERT_HOLD_DOWN
            self.alert(f"signature {name} in a packet from {packet.source} to {packet.destination}")


def _signature(label: str, entry: Mapping[str, Any]) -> tuple[str, bytes]:
    name = entry.get("name")
    if not (isinstance(name, str) and 0 < len(name) <= 40):
        raise invalid(f"{label}: name", name, "a text of 1 to 40 characters")
    if ("text" in entry) == ("hex" in entry):
        raise SettingsError(f"{label} needs either text or hex.")
    if "text" in entry:
        if isinstance(entry["text"], str) and entry["text"]:
            return name, entry["text"].encode()
        raise invalid(f"{label}: text", entry["text"], "a text that is not empty, in quotes")
    with suppress(ValueError, TypeError):
        if pattern := bytes.fromhex(entry["hex"]):
            return name, pattern
    raise invalid(
        f"{label}: hex", entry["hex"], 'pairs of hex digits in quotes, such as "90 90 c3"'
    )
