"""Input files for the tests of the commands."""

from pathlib import Path

PAIR = "links: [{between: [a, b], capacity: 10M}, {between: [a, b], capacity: 5M}]"


def write_requests(count):
    Path("n.yaml").write_text(PAIR)
    rows = "".join(f"s{i},a,b,5M\n" for i in range(count))
    Path("s.csv").write_text("address,source,destinations,bandwidth\n" + rows)
