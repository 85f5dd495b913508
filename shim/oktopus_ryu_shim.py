"""Lets the stock `ryu-manager` start with current eventlet.

Ryu 4.34 imports `ALREADY_HANDLED` from `eventlet.wsgi`, which no longer has it, before it loads
any app. So no app can mend that, and oktopus_ryu_shim.pth installs this hook as Python starts.
Every process of the environment pays for it: it imports nothing until Ryu is imported.
"""

import sys


class _Hook:
    """An import hook that finds no module; it only sees Ryu's modules coming."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name == "ryu.lib.hub":
            import warnings

            # Advice to port Ryu to another library, which its users cannot follow.
            warnings.filterwarnings("ignore", r"\s*Eventlet is deprecated")
        elif name == "ryu.app.wsgi":
            from eventlet import wsgi

            # Ryu returns it as the body of a WebSocket's response, where eventlet now wants none.
            vars(wsgi).setdefault("ALREADY_HANDLED", ())
            if hub := sys.modules.get("ryu.lib.hub"):
                vars(hub)["patch"] = _patch_quietly


def _patch_quietly(**modules: bool) -> None:
    """eventlet reports the locks of Ryu's own imports as an error, which no user can mend."""
    import logging

    import eventlet

    logging.disable(logging.ERROR)
    try:
        eventlet.monkey_patch(**modules)
    finally:
        logging.disable(logging.NOTSET)


sys.meta_path.insert(0, _Hook())
