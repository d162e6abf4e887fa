"""The process around a command."""

import subprocess
import sys

from tests.project import Project


def test_an_error_in_the_wake_of_ctrl_c_counts_as_ctrl_c(tmp_path, monkeypatch):
    def models():
        try:
            raise KeyboardInterrupt
        finally:
            raise ValueError("Task run is not set")

    monkeypatch.setattr("tailwatch.cli.models.models", models)
    assert Project(tmp_path).tailwatch("models", code=130).err.startswith("Interrupted.")


def test_ctrl_c_that_lands_in_a_finaliser_still_stops_the_command():
    script = """if True:
        import time
        from tailwatch.cli import main, models as module

        class Doomed:
            def __del__(self):
                raise KeyboardInterrupt

        def models():
            Doomed()
            time.sleep(30)

        module.models = models
        main.main()"""
    done = subprocess.run([sys.executable, "-c", script, "models"], capture_output=True, text=True)
    assert done.returncode == 130
    assert done.stderr.startswith("Interrupted.")
