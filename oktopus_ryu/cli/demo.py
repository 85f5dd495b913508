"""`oktopus demo`: an emulation that needs no input."""

from oktopus_ryu.cli.emulate import KeepOpt, TagsOrDefaultOpt, emulate
from oktopus_ryu.cli.options import JsonOpt

_EXAMPLE = "six-services"


def demo(tags: TagsOrDefaultOpt = None, keep: KeepOpt = False, as_json: JsonOpt = False) -> None:
    """Emulate the six-services example, and show each stream's route and services. Needs root."""
    emulate(_EXAMPLE, tags=tags, keep=keep, unicast=True, as_json=as_json)
    if not (keep or as_json):
        print("\nWith --keep, the network stays up for you to break links and see the dashboard.")
