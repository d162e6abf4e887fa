"""The short form of the soak benchmark."""

import re
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.system
def test_each_kind_of_fault_leaves_both_back_ends_equal_to_an_undisturbed_store():
    command = [sys.executable, "-m", "benchmarks.soak", "--short"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Stores: 2 equal\n" in done.stdout
    for fault in ("kill", "full disk", "cut file", "dead source", "race", "stall"):
        assert re.search(rf"(?m)^{fault} +1 +1$", done.stdout), done.stdout
