"""A network on which every choice shows in the route.

a --- b --- d        The upper path is the cheaper one, and the lower path the quicker.
 \\         /         b and c host fw.
  c ----- e
"""

from oktopus_ryu import App, Mb, Session

ALGORITHMS = ["oktopus-plus", "oktopus", "msa", "spt", "opt"]
UPPER, LOWER = list("abd"), list("aced")


def two_paths():
    app = App()
    for name in "abcde":
        app.add_node(name)
    for src, dst in ("ab", "bd"):
        app.add_link(src, dst, cap=Mb(100), delay=10)
    for src, dst in ("ac", "ce", "ed"):
        app.add_link(src, dst, cap=Mb(100), delay=1)
    for name in "bc":
        app.add_service(name, "fw")
    return app


def add_streams(app, count=1, **more):
    """Add sessions of 10 Mbit/s from a to d."""
    first = len(app.get_sessions()) + 1
    sessions = [Session(f"232.1.1.{first + i}", "a", ["d"], Mb(10), **more) for i in range(count)]
    app.add_sessions(sessions)
    return sessions


def paths(solution):
    return [result.path_to("d") if result.admitted else None for result in solution.values()]
