import sys

import pytest

from tailwatch.config.processes import is_alive, this_process


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux gives every part")
@pytest.mark.parametrize(
    ("part", "alive"), [("host", None), ("boot", False), ("container", None), ("start", False), (None, True)]
)
def test_a_process_with_the_same_id_may_be_another(part, alive):
    parts = zip(("host", "boot", "container", "pid", "start"), this_process().split(), strict=True)
    assert is_alive(" ".join("1" + text if name == part else text for name, text in parts)) is alive


@pytest.mark.parametrize("name", [None, "", "a b c d e"])
def test_nothing_is_known_of_an_unnamed_process(name):
    assert is_alive(name) is None
