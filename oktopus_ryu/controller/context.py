"""The facilities that every part of the controller uses."""

from oktopus_ryu.controller.drops import Drops
from oktopus_ryu.controller.event_log import EventLog
from oktopus_ryu.controller.events import EventBus
from oktopus_ryu.controller.metrics import Metrics
from oktopus_ryu.controller.scheduler import Scheduler
from oktopus_ryu.controller.settings import Settings
from oktopus_ryu.rules.tags import find_tags


class Context:
    def __init__(self, settings: Settings, now: float) -> None:
        self.settings = settings
        self.tags = find_tags(settings.tags)
        self.scheduler = Scheduler(now)
        self.bus = EventBus()
        self.log = EventLog(self.scheduler, self.bus)
        self.metrics = Metrics()
        self.drops = Drops(self.metrics, self.log)

    @property
    def now(self) -> float:
        return self.scheduler.now
