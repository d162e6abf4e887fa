"""How serve ends, without a Prefect server."""

import time
from unittest.mock import AsyncMock, Mock

from tailwatch.flows import serve


def test_a_check_of_the_deadline_ends_before_serve_does(monkeypatch, tmp_path):
    """A thread that is inside DuckDB when Python exits aborts the process."""
    ended = []

    def checking(config, settings, daily_id, stopped, say):
        stopped.wait()
        time.sleep(0.2)
        ended.append(True)

    monkeypatch.setenv(serve.SERVE_VARIABLE, "")
    monkeypatch.setattr(serve, "Runner", Mock(return_value=AsyncMock()))
    monkeypatch.setattr(serve, "_prepare", Mock())
    monkeypatch.setattr(serve, "_watch_api", Mock())
    monkeypatch.setattr(serve, "_watch_deadlines", checking)
    serve.serve(tmp_path, None, None, None, print)
    assert ended
