"""Runs a program of the user's as a box.

A network file gives only its name, in the folder that the user has allowed, and no arguments.
"""

import json
import os
import re
import signal
from collections.abc import Mapping
from typing import Any, NoReturn

from vnf_stubs.catalog import allowed_file
from vnf_stubs.engines.base import EngineError, Placement
from vnf_stubs.settings import SettingsError, invalid


class ProgramEngine:
    def __init__(self, service: str, settings: Mapping[str, Any]) -> None:
        self._service = service
        self._settings = dict(settings)
        name = self._settings.pop("program", None)
        if not (isinstance(name, str) and re.fullmatch(r"\w[\w.-]*", name)):
            raise invalid("program", name, "the name of a file without its folder, such as box.sh")
        self._path = allowed_file(f"program {name}", name)
        if not os.access(self._path, os.X_OK):
            raise SettingsError(f"{self._path} is not executable. Use chmod +x.")

    def run(self, placement: Placement) -> NoReturn:
        """The program itself prints "ready"."""
        environment = {
            "OKTOPUS_BOX_SERVICE": self._service,
            "OKTOPUS_BOX_IN": placement.interface,
            "OKTOPUS_BOX_OUT": placement.return_interface or placement.interface,
            "OKTOPUS_BOX_SETTINGS": json.dumps(self._settings),
        }
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and that is inherited.
        try:
            os.execve(self._path, [self._path], os.environ | environment)
        except OSError as error:
            raise EngineError(
                f"cannot run {self._path}: {error.strerror}. A script needs a #! line."
            ) from None
