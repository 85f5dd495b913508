"""`python -m vnf_stubs`, as far as it runs without root."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("settings", "message"),
    [("{", "not JSON"), ("[]", "give a JSON object"), ('{"bits": 0}', "from 1 to 7")],
)
def test_the_command_refuses_bad_settings_before_it_opens_a_socket(settings, message):
    command = [sys.executable, "-m", "vnf_stubs", "vt", "--interface=none", "--settings", settings]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr and "Traceback" not in result.stderr
