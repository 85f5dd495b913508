"""Decides from a lagging byte counter whether a sender exceeds its bandwidth.

It runs the token bucket of the meter that would police the session. The bucket is deeper by what
may be sent in LAG, as a late counter makes a steady stream look like a burst.
"""

from typing import NamedTuple

from oktopus_ryu.controller.monitoring.loss import HOLD, LAG, POLL_INTERVAL
from oktopus_ryu.rules.entries import Band


class Bucket(NamedTuple):
    kilobits: float = 0.0
    """Sent beyond the allowed rate, and not yet made up for."""
    overrun_until: float | None = None

    @property
    def overrun(self) -> bool:
        return self.overrun_until is not None


def update_bucket(
    bucket: Bucket, band: Band, octets: int, start: float, end: float, *, policed: bool = False
) -> Bucket:
    """Add what was counted between two times. `policed` says that the meter dropped some."""
    depth = band.burst + band.rate * LAG
    level = max(0.0, bucket.kilobits + 8 * octets / 1000 - band.rate * (end - start))
    if policed or level > depth:
        return Bucket(min(level, depth), end + HOLD)
    drained = level < depth - band.rate * POLL_INTERVAL  # By more than a late counter explains.
    if bucket.overrun_until is not None and end >= bucket.overrun_until and drained:
        return Bucket()
    return Bucket(level, bucket.overrun_until)
