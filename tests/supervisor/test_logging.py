import subprocess
import sys

import pytest

SCRIPT = """
import logging, sys
from cardioloop.service import run_process

async def work():
    logging.warning("The board is unplugged.")

run_process("bench acquire", work, supervised=sys.argv[1] == "True")
"""


@pytest.mark.parametrize("supervised", [True, False])
def test_a_service_names_itself_only_when_no_supervisor_does(supervised):
    command = [sys.executable, "-c", SCRIPT, str(supervised)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        line = process.stderr.readline()
    assert line.endswith("The board is unplugged.\n")
    assert ("bench acquire" in line) is not supervised
