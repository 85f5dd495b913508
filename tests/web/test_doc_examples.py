"""The examples in docs/ that need a running controller."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from oktopus_ryu.formats.networks.loading import load_network
from tests.controller.rig import Rig
from tests.web.serving import app_of, serving

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize(("page", "sessions_left"), [("rest.md", 3), ("cli.md", 4)])
def test_the_examples_run(page, sessions_left):
    script = "".join(re.findall(r"```sh\n(.*?)```", (DOCS / page).read_text(), re.DOTALL))
    rig = Rig(load_network("six-services"))
    with serving(app_of(rig)) as url:
        script = re.sub(r"(localhost|127\.0\.0\.1):8080", url, script)
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        env = {"PATH": path, "PYTHONPATH": str(DOCS.parent), "OKTOPUS_API": url}
        subprocess.run(["bash", "-ec", script], env=env, check=True)
    assert rig.events("joined")[0] == "232.1.1.9 has the new destination f"
    assert rig.events("removed") == ["232.1.1.9 is removed"]
    assert rig.api.status().sessions["active"] == sessions_left
