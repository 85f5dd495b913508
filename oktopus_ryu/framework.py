"""The OpenFlow framework in use: Ryu under ryu-manager, and otherwise os-ken, its maintained fork.

The two have the same modules under different package names. The rest of Oktopus takes them from
here, so that one code base serves both.
"""

import sys
from importlib import import_module
from typing import Any

_PACKAGE = "ryu" if "ryu.base.app_manager" in sys.modules else "os_ken"
RUNTIME = _PACKAGE.replace("_", "-")


def load(module: str) -> Any:
    """Import a module of the framework: load("lib.packet.igmp") is ryu.lib.packet.igmp."""
    return import_module(f"{_PACKAGE}.{module}")


ofproto = load("ofproto.ofproto_v1_3")
ether_types = load("lib.packet.ether_types")
in_proto = load("lib.packet.in_proto")
