"""`oktopus demo`: an emulation that needs no input."""

from typing import Annotated

import typer

from oktopus_ryu.cli.emulate import KeepOpt, TagsOrDefaultOpt, emulate
from oktopus_ryu.cli.options import JsonOpt
from oktopus_ryu.formats.text import shown
from oktopus_ryu.model.errors import InputError

_EXAMPLE, _VIDEO_EXAMPLE = "six-services", "video"


def demo(
    kind: Annotated[
        str | None,
        typer.Argument(
            metavar="video", help="Send real video through nftables and ffmpeg instead."
        ),
    ] = None,
    tags: TagsOrDefaultOpt = None,
    keep: KeepOpt = False,
    as_json: JsonOpt = False,
) -> None:
    """Emulate the six-services example, and show each stream's route and services. Needs root."""
    if kind not in (None, _VIDEO_EXAMPLE):
        raise InputError(f"there is no demo {shown(kind)}. Run `demo`, or `demo video`.")
    video = "" if kind else None
    emulate(kind or _EXAMPLE, tags=tags, keep=keep, unicast=True, video=video, as_json=as_json)
    if not (keep or as_json):
        print("\nWith --keep, the network stays up for you to break links and see the dashboard.")
