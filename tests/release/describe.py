"""`python -m tests.release.describe PART` prints a part of this checkout's public surface."""

import sys
from contextlib import chdir
from tempfile import TemporaryDirectory

from tests.release import declared, observed
from tests.release.surface import dump

PARTS = {
    "surface": (
        declared.python_api,
        declared.commands,
        declared.vnf_command,
        declared.settings,
        declared.variables,
        observed.offline_commands,
        observed.commands_with_a_controller,
        observed.http,
        observed.frames,
    ),
    "emulation": (observed.emulation,),
}

if __name__ == "__main__":
    with TemporaryDirectory() as folder, chdir(folder):
        sections = {name: items for part in PARTS[sys.argv[1]] for name, items in part()}
    print(dump(sections), end="")
