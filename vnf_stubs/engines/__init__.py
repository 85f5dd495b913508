"""The ways to run a service instance: a Python VNF, nftables, ffmpeg or a user's program."""

from collections.abc import Callable, Mapping
from typing import Any

from vnf_stubs.engines.base import Engine
from vnf_stubs.engines.ffmpeg import FfmpegEngine
from vnf_stubs.engines.nftables import NftablesEngine
from vnf_stubs.engines.program import ProgramEngine
from vnf_stubs.engines.python import PythonEngine
from vnf_stubs.settings import SettingsError, show

ENGINES: Mapping[str, Callable[[str, Mapping[str, Any]], Engine]] = {
    "python": PythonEngine,
    "nftables": NftablesEngine,
    "ffmpeg": FfmpegEngine,
    "program": ProgramEngine,
}


def create_engine(engine: str, service: str, settings: Mapping[str, Any]) -> Engine:
    """Raises SettingsError. It starts nothing, so it is also the check."""
    try:
        return ENGINES[engine](service, settings)
    except SettingsError as error:
        if engine == "python":  # The catalog has named the service.
            raise
        raise SettingsError(f"service {show(service)}: {error}") from None
