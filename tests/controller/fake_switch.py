"""An OpenFlow 1.3 switch in memory. It reads real messages, and shares no code with the product."""

import struct
from collections import Counter
from dataclasses import dataclass, replace

IN_PORT, TABLE, CONTROLLER = 0xFFFFFFF8, 0xFFFFFFF9, 0xFFFFFFFD
BASIC = {
    0: "in_port", 3: "eth_dst", 4: "eth_src", 5: "eth_type", 6: "vid", 10: "proto",
    11: "src", 12: "dst", 26: "src", 27: "dst", 29: "icmp_type", 34: "label",
}  # fmt: skip
NSH = {4: "spi", 5: "si", 10: "ttl"}
FIXED_COOKIE = 0x4F4B << 48


@dataclass(frozen=True)
class Packet:
    dst: int = 0
    proto: int = 17
    eth_type: int = 0x0800
    eth_dst: int = 0
    eth_src: int = 0
    src: int = 0
    icmp_type: int | None = None
    vid: int = 0
    spi: int | None = None
    si: int | None = None
    ttl: int = 63
    label: int | None = None
    wrapped: int = 0
    """1 under an NSH header, 2 under NSH and an outer Ethernet header."""
    trail: tuple = ()
    body: bytes = b""
    """A real frame from behind its tag on. A packet that is only traced has none."""
    sent_by: tuple = (0, FIXED_COOKIE)
    """The table and cookie of the entry that last matched it."""

    @classmethod
    def of(cls, frame):
        tagged = frame[12:14] == b"\x81\x00"
        body, number = frame[16 if tagged else 12 :], int.from_bytes
        eth_type, ip, more = number(body[:2]), body[2:], {}
        if eth_type == 0x0800 and len(ip) >= 20:
            more = {"proto": ip[9], "src": number(ip[12:16]), "dst": number(ip[16:20])}
        elif eth_type == 0x86DD:
            proto, upper = (ip[40], ip[48:]) if ip[6] == 0 else (ip[6], ip[40:])
            more = {"proto": proto, "src": number(ip[8:24]), "dst": number(ip[24:40])}
            more["icmp_type"] = upper[0] if proto == 58 else None
        vid = 0x1000 | number(frame[14:16]) & 0xFFF if tagged else 0
        addresses = {"eth_dst": number(frame[:6]), "eth_src": number(frame[6:12])}
        return cls(eth_type=eth_type, vid=vid, body=body, **addresses, **more)

    @property
    def frame(self):
        tag = b"\x81\x00" + (self.vid & 0xFFF).to_bytes(2) if self.vid else b""
        return self.eth_dst.to_bytes(6) + self.eth_src.to_bytes(6) + tag + self.body

    @property
    def type_under_label(self):
        return 0x894F if self.wrapped else self.eth_type

    def matches(self, name, wanted):
        value = getattr(self, name)
        if name == "eth_type":
            value = self.type_under_label if self.label is None else 0x8848
        return value & wanted[1] == wanted[0] if isinstance(wanted, tuple) else value == wanted


@dataclass
class Entry:
    cookie: int
    match: bytes
    instructions: bytes
    packets: int = 0


def records(data, length_at=2):
    while data:
        length = int.from_bytes(data[length_at : length_at + 2])
        yield data[:length]
        data = data[length:]


def fields(data):
    while len(data) >= 4 and data[3]:
        kind, number, length = struct.unpack_from("!HBB", data)
        value, data = data[4 : 4 + length], data[4 + length :]
        if kind == 0xFFFF:
            yield NSH[number >> 1], int.from_bytes(value[4:])
        elif number & 1:
            halves = value[: length // 2], value[length // 2 :]
            yield BASIC[number >> 1], tuple(map(int.from_bytes, halves))
        else:
            yield BASIC[number >> 1], int.from_bytes(value)


def actions(instructions):
    return [a for i in records(instructions) if i[1] == 4 for a in records(i[8:])]


def groups_of(instructions):
    return {int.from_bytes(a[4:8]) for a in actions(instructions) if a[1] == 22}


def meters_of(instructions):
    return {int.from_bytes(i[4:8]) for i in records(instructions) if i[1] == 6}


def is_session_flow(table, cookie):
    return table == 1 and cookie >> 8 != FIXED_COOKIE >> 8


def message(kind, xid, body=b""):
    return struct.pack("!BBHI", 4, kind, 8 + len(body), xid) + body


class FakeSwitch:
    def __init__(self, ports):
        self.ports = dict.fromkeys(ports, True)
        self.not_live = set()
        """The ports on which BFD is down."""
        self.sets_live = True
        self.flows = {}
        self.groups = {}
        self.meters = {}
        """Each meter's flags, rate and burst size."""
        self.meter_features = (1000, 2, 15)
        """The highest id, the band types and the capabilities."""
        self.meter_limit = None
        self.meter_passes = lambda meter: True
        self.metered_out = Counter()
        self.flow_limit = None
        self.has_nsh = True
        self.changes = 0
        self.misses = 0
        self.sent = Counter()
        self.replies = []
        self.frames_out = []

    def session_flows(self):
        return {key: e for key, e in self.flows.items() if is_session_flow(key[0], e.cookie)}

    def handle(self, data):
        _, kind, _, xid = struct.unpack_from("!BBHI", data)
        error = None
        if kind == 14:
            error = self._flow_mod(data)
        elif kind == 15:
            error = self._group_mod(data)
        elif kind == 18:
            self._multipart(xid, data)
        elif kind == 13:
            in_port, length = struct.unpack_from("!IH", data, 12)
            for output in records(data[24 : 24 + length]):
                self.frames_out.append((in_port, int.from_bytes(output[4:8]), data[24 + length :]))
        elif kind == 20:
            self.replies.append(message(21, xid))
        else:
            assert kind == 29
            error = self._meter_mod(data)
        if error:
            self.replies.append(message(1, xid, struct.pack("!HH", *error) + data[:64]))

    def set_port(self, port, up):
        self.ports[port] = up
        self.replies.append(message(12, 0, b"\2" + bytes(7) + self._port(port)))

    def set_live(self, port, live):
        (self.not_live.discard if live else self.not_live.add)(port)
        self.set_port(port, self.ports[port])

    def is_live(self, port):
        return self.ports[port] and port not in self.not_live

    def packet_in(self, port, frame, table=0, cookie=FIXED_COOKIE):
        match = struct.pack("!HHII4x", 1, 12, 0x80000004, port)
        head = struct.pack("!IHBBQ", 0xFFFFFFFF, len(frame), 1, table, cookie)
        self.replies.append(message(10, 0, head + match + b"\0\0" + frame))

    def process(self, in_port, packet, table=0):
        """The ports and packets that leave."""
        hits = [
            (key[1], entry)
            for key, entry in self.flows.items()
            if key[0] == table
            and all(v == in_port if f == "in_port" else packet.matches(f, v) for f, v in key[2])
        ]
        if not hits:
            self.misses += table == 0
            return []
        priority, entry = max(hits, key=lambda hit: hit[0])
        assert [hit[0] for hit in hits].count(priority) == 1, "entries overlap"
        entry.packets += 1
        for meter in meters_of(entry.instructions):
            if not self.meter_passes(meter):
                self.metered_out[meter] += 1
                return []
        packet, leaving = replace(packet, sent_by=(table, entry.cookie)), []
        packet = self._apply(actions(entry.instructions), packet, leaving)
        leaving = [(in_port if p == IN_PORT else p, each) for p, each in leaving if p != in_port]
        for instruction in records(entry.instructions):
            if instruction[1] == 1:
                leaving += self.process(in_port, packet, instruction[4])
        return leaving

    def _apply(self, action_list, packet, leaving):
        for action in action_list:
            kind, argument = int.from_bytes(action[:2]), int.from_bytes(action[4:8])
            if kind == 0:
                leaving.append((argument, packet))
            elif kind == 22:
                buckets = list(records(self.groups[argument][8:], 0))
                if self.groups[argument][2] == 3:  # Fast failover: the first with a live port.
                    buckets = [b for b in buckets if self.is_live(int.from_bytes(b[4:8]))][:1]
                for bucket in buckets:
                    self._apply(records(bucket[16:]), packet, leaving)
            else:
                packet = self._rewrite(kind, action, packet)
        return packet

    def _rewrite(self, kind, action, packet):
        if kind == 25:
            return replace(packet, **dict(fields(action[4:])))
        if kind in (19, 20):
            assert (packet.label is None) == (kind == 19), "labels are stacked, or none is there"
            assert int.from_bytes(action[4:6]) == {19: 0x8848, 20: packet.type_under_label}[kind]
            return replace(packet, label=0 if kind == 19 else None)
        if kind in (17, 18):
            assert bool(packet.vid) == (kind == 18)
            return replace(packet, vid=0x1000 if kind == 17 else 0)
        if action[9] == 48:
            assert packet.wrapped and packet.ttl > 1, "the NSH TTL has run out"
            return replace(packet, ttl=packet.ttl - 1)
        wrapped = packet.wrapped + {46: 1, 47: -1}[action[9]]
        assert 0 <= wrapped <= 2
        return replace(
            packet, wrapped=wrapped, **({} if wrapped else {"spi": None, "si": None, "ttl": 63})
        )

    def _flow_mod(self, data):
        cookie, _, table, command, _, _, priority = struct.unpack_from("!QQBBHHH", data, 8)
        length = int.from_bytes(data[50:52])
        end = 48 + (length + 7) // 8 * 8
        match = frozenset(fields(data[52 : 48 + length]))
        key = (table, priority, match)
        if "spi" in dict(match) and not self.has_nsh:
            return (4, 6)
        self.changes += is_session_flow(
            table, self.flows[key].cookie if key in self.flows else cookie
        )
        if command == 4:
            self.flows.pop(key, None)
            return None
        assert command == 0
        if groups_of(data[end:]) - self.groups.keys():
            return (2, 9)
        if meters_of(data[end:]) - self.meters.keys():
            return (12, 2)
        limited = (
            is_session_flow(table, cookie) and key not in self.flows and self.flow_limit is not None
        )
        if limited and len(self.session_flows()) >= self.flow_limit:
            return (5, 1)
        packets = self.flows[key].packets if key in self.flows else 0
        self.flows[key] = Entry(cookie, data[48:end], data[end:], packets)
        return None

    def _group_mod(self, data):
        command, group = struct.unpack_from("!H2xI", data, 8)
        self.changes += 1
        if command == 2:
            self.delete_group(group)
        elif (group in self.groups) != (command == 1):
            return (6, 8 if command else 0)
        else:
            self.groups[group] = (len(data) - 8).to_bytes(2) + data[10:]
        return None

    def delete_group(self, group):
        self.groups.pop(group, None)
        self.flows = {k: e for k, e in self.flows.items() if group not in groups_of(e.instructions)}

    def _meter_mod(self, data):
        command, flags, meter = struct.unpack_from("!HHI", data, 8)
        if command == 2:
            self.delete_meter(meter)
        elif not 0 < meter <= self.meter_features[0] or flags & ~self.meter_features[2]:
            return (12, 2)
        elif (meter in self.meters) != (command == 1):
            return (12, 3 if command else 1)
        elif command == 0 and len(self.meters) == self.meter_limit:
            return (12, 10)
        else:
            self.meters[meter] = (flags, *struct.unpack_from("!II", data, 20))
        return None

    def delete_meter(self, meter):
        self.meters.pop(meter, None)
        self.flows = {k: e for k, e in self.flows.items() if meter not in meters_of(e.instructions)}

    def _multipart(self, xid, data):
        part = int.from_bytes(data[8:10])
        if part == 1:
            cookie, mask = struct.unpack_from("!QQ", data, 32)
            found = [self._flow(k, e) for k, e in self.flows.items() if e.cookie & mask == cookie]
        elif part == 9:
            meter = int.from_bytes(data[16:20])
            found = [struct.pack("!IH34xQ8x", meter, 56, self.metered_out[meter])]
        else:
            found = {
                3: lambda: [struct.pack("!8xQ8x", self.misses)],
                4: lambda: [struct.pack("!I12xQ88x", port, self.sent[port]) for port in self.ports],
                7: lambda: list(self.groups.values()),
                10: lambda: [
                    struct.pack("!HHIHHII4x", 24, flags, meter, 1, 16, rate, burst)
                    for meter, (flags, rate, burst) in self.meters.items()
                ],
                11: lambda: [struct.pack("!III4x", *self.meter_features)],
                13: lambda: [self._port(port) for port in self.ports],
            }[part]()
        for start in range(0, max(len(found), 1), 200):
            head = struct.pack("!HH4x", part, start + 200 < len(found))
            self.replies.append(message(19, xid, head + b"".join(found[start : start + 200])))

    def _flow(self, key, entry):
        body = entry.match + entry.instructions
        counts = (entry.cookie, entry.packets, 100 * entry.packets)
        return struct.pack("!HBx8xH10xQQQ", 48 + len(body), key[0], key[1], *counts) + body

    def _port(self, port):
        state = (not self.ports[port]) | (self.sets_live and self.is_live(port)) << 2
        return struct.pack("!I28xII24x", port, 0, state)
