"""Tells the operator of changes in sessions' traffic, without flooding the event log."""

from collections import Counter, deque
from typing import Literal

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.scheduler import Debouncer
from oktopus_ryu.controller.views import Traffic
from oktopus_ryu.formats.text import counted
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.units import format_rate

_PER_MINUTE = {"alarm": 100, "recovery": 100, "routine": 20}
"""How many events of each sort may name their session. The rest are summed up."""
_SUMMARY_DELAY = {"alarm": 2.0, "recovery": 10.0, "routine": 60.0}
_ALARMS = ("lossy", "overrun")


class Reports:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._times = {sort: deque[float](maxlen=most) for sort, most in _PER_MINUTE.items()}
        self._unlisted = {
            sort: Debouncer(context.scheduler, delay, self._sum_up)
            for sort, delay in _SUMMARY_DELAY.items()
        }

    def report_change(self, session: Session, before: Traffic, after: Traffic) -> None:
        """Other Ryu apps get every change, also one that the log only sums up."""
        sort = "recovery" if before.state in _ALARMS else "routine"
        if after.state in _ALARMS:
            sort = "alarm"
            self._context.metrics.traffic_alarms.labels(after.state).inc()
        now, times = self._context.now, self._times[sort]
        listed = len(times) < _PER_MINUTE[sort] or now >= times[0] + 60
        if listed:
            times.append(now)
        else:
            self._unlisted[sort].add(after)
        message = f"{session.id} {_predicate(session, before, after)}"
        kind = f"traffic_{after.state}"
        self._context.log.record(_level(after.state), kind, message, session.id, keep=listed)

    def _sum_up(self, changes: list[Traffic]) -> None:
        for state, count in Counter(each.state for each in changes).items():
            message = f"{counted(count, 'more session')} became {state}"
            places = Counter(each.where for each in changes if each.state == state)
            where, there = places.most_common(1)[0]
            if where:
                message += f", {there:,} at {where}"
            self._context.log.record(_level(state), f"traffic_{state}", message)


def _level(state: str) -> Literal["info", "warning"]:
    return "warning" if state in _ALARMS else "info"


def _predicate(session: Session, before: Traffic, after: Traffic) -> str:
    if after.state == "lossy":
        return f"loses packets at {after.where}"
    if after.state == "overrun":
        effect = "the excess is dropped" if session.police else "other sessions may suffer"
        return f"exceeds its {format_rate(session.bandwidth)} at {after.where}; {effect}"
    if after.state == "idle":
        return "is idle"
    after_alarm = {"lossy": " without loss again", "overrun": " within its bandwidth again"}
    return "is flowing" + after_alarm.get(before.state, "")
