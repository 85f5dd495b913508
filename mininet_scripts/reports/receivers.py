"""Works out what each receiver got: how much of the stream, and whether through its own chain."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from mininet_scripts.reports.results import ReceivedVideo, ReceiverCounts
from mininet_scripts.traffic.traffic_counter import Recording, Stream
from mininet_scripts.traffic.turns import PROBE_NUMBERS
from mininet_scripts.traffic.video import Decoded, decode, picture_as_png
from oktopus_ryu.model.endpoints import node_of
from oktopus_ryu.model.errors import InputError, OktopusError
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session


def receiver_counts(
    stream: Stream, session: Session, network: Network, pictures: Path | None = None
) -> list[ReceiverCounts]:
    """`pictures` is the folder in which to save one of each receiver of video."""
    recording, numbers = stream.recording, set(stream.sent)
    decodings: dict[tuple[bytes, ...], Decoded] = {}

    def decoded(datagrams: list[bytes]) -> Decoded:
        """Most receivers get the same bytes."""
        if (key := tuple(datagrams)) not in decodings:
            decodings[key] = decode(key)
        return decodings[key]

    counts = []
    for branch, names in enumerate(session.destinations_by_branch):
        for name in names:
            video = None
            if recording:
                got = decoded(recording.received[name])
                amounts = decoded(recording.sent).pictures, got.pictures, recording.duplicates(name)
                file = _save(recording, name, got, pictures, session) if pictures else None
                video = ReceivedVideo(got.width, got.height, got.rate, file)
            else:
                amounts = len(numbers), len(stream.numbers(name) & numbers), stream.duplicates(name)
            trails = (each.trail for each in stream.arrivals[name] if each.number in PROBE_NUMBERS)
            wrong = _wrong_chain(trails, session, branch, network)
            node = node_of(network, name)
            counts.append(ReceiverCounts(name, node, *amounts, branch, wrong, video))
    return counts


def make_picture_folder(folder: Path) -> None:
    try:
        if not folder.is_dir():
            folder.mkdir(parents=True)
            _give_to_user(folder)
    except OSError as error:
        raise InputError(
            f"--pictures: cannot make the folder {folder}: {error.strerror}."
        ) from None


def _wrong_chain(
    trails: Iterable[tuple[str, ...]], session: Session, branch: int, network: Network
) -> tuple[str, ...] | None:
    """A probe can tell only of the Python VNFs that write into it, and of ffmpeg, which it does
    not survive. An alert may have put the session on its other chain."""
    instances = network.instances
    silent = {i.service for i in instances if i.attach == "tap" or i.engine != "python"}
    opaque = silent - {i.service for i in instances if i.engine != "ffmpeg"}

    def visible(services: Iterable[str]) -> list[str]:
        return [each for each in services if each in opaque or each not in silent]

    variants = [session, session.under_alert()] if session.on_alert else [session]
    right = [visible(each.tree.services_up_to(each.tree.ends[branch])) for each in variants]
    return next((trail for trail in trails if visible(trail) not in right), None)


def _save(
    recording: Recording, name: str, got: Decoded, folder: Path, session: Session
) -> str | None:
    if not (png := picture_as_png(recording.received[name], got.pictures // 2)):
        return None
    # Each other character is spelt as its number, so that two names never share a file.
    plain = re.sub(r"[^\w.-]", lambda found: f"%{ord(found[0]):02X}", name)[:60]
    path = folder / f"{re.sub('[,:]', '_', session.id)}-{plain}.png"
    try:
        path.unlink(missing_ok=True)  # Root is not to write through a link.
        with path.open("xb") as file:
            file.write(png)
    except OSError as error:
        raise OktopusError(f"{path}: cannot write: {error.strerror}.") from None
    _give_to_user(path)
    return str(path)


def _give_to_user(path: Path) -> None:
    """Under sudo, so that the user can delete it."""
    with suppress(KeyError, ValueError, OSError):
        os.lchown(path, int(os.environ["SUDO_UID"]), int(os.environ["SUDO_GID"]))
