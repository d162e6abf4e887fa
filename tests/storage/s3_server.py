"""moto's S3 on 127.0.0.1, behind a switch that makes chosen requests fail."""

import logging
import os
import threading
from contextlib import contextmanager
from unittest.mock import patch

from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

BUCKET = "risk"
REFUSALS = {
    "busy": (503, "SlowDown"),
    "broken": (500, "InternalError"),
    "denied": (403, "AccessDenied"),
    "full": (507, "InsufficientStorage"),
    "clash": (409, "ConditionalRequestConflict"),
}


class S3Server:
    """`fault(method, key)` gives the fate of each request.

    That is None, one of `REFUSALS`, `lost` (it is carried out, but answered with an error), or
    `unconditional` (its conditions are ignored).
    """

    def __init__(self):
        from moto.moto_server.werkzeug_app import create_backend_app

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self.fault = lambda method, key: None
        self._moto, self._turn = create_backend_app("s3"), threading.Lock()
        self._moto.test_client().put(f"/{BUCKET}")
        self.http = make_server("127.0.0.1", 0, self._answer, threaded=True)

    @contextmanager
    def in_environment(self):
        """Give AWS clients dummy credentials, a region and this endpoint, so that they ask no one else."""
        variables = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")} | {
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "AWS_REGION": "us-east-1",
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.http.port}",
            "NO_PROXY": "127.0.0.1",
        }
        with patch.dict(os.environ, variables, clear=True):
            yield

    def _answer(self, environ, start_response):
        request = Request(environ)
        fault = self.fault(request.method, request.path.removeprefix(f"/{BUCKET}").lstrip("/"))
        if fault == "unconditional":
            environ.pop("HTTP_IF_NONE_MATCH", None)
        if fault in REFUSALS:
            request.get_data()
            return _refusal(*REFUSALS[fault])(environ, start_response)
        with self._turn:  # S3 checks a condition and writes in one step. moto's threads take two.
            response = Response.from_app(self._moto, environ, buffered=True)
        return (_refusal(*REFUSALS["broken"]) if fault == "lost" else response)(environ, start_response)


def _refusal(status, code):
    return Response(f"<Error><Code>{code}</Code><Message>Refused.</Message></Error>", status)
