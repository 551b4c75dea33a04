"""A real HTTP server on loopback that stands for somebody's webhook endpoint."""

import json
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

HANG = "hang"


@dataclass(frozen=True)
class Request:
    path: str
    headers: dict[str, str]
    body: bytes
    status: int | str

    @property
    def json(self):
        return json.loads(self.body)


class Receiver:
    """Answers with each status of `script` in turn, then with `status`. `HANG` never answers.

    A status may be a function of the request's JSON.
    """

    def __init__(self, status=204, script=(), headers=None):
        self.status, self.script, self.headers = status, list(script), headers or {}
        self.requests = []
        self._closing = threading.Event()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                receiver._answer(self)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def _answer(self, handler):
        length = int(handler.headers["content-length"])
        body = handler.rfile.read(length)
        if len(body) < length:  # the sender was killed part-way
            return
        status = self.script.pop(0) if self.script else self.status
        status = status(json.loads(body)) if callable(status) else status
        headers = {name.lower(): value for name, value in handler.headers.items()}
        self.requests.append(Request(handler.path, headers, body, status))
        if status == HANG:
            self._closing.wait()
            return
        handler.send_response(status)
        for name, value in self.headers.items():
            handler.send_header(name, value)
        handler.end_headers()

    @property
    def taken(self):
        """The bodies that were answered with success."""
        return [request.json for request in self.requests if request.status in (200, 204)]

    @property
    def events(self):
        """The action and the alarm's id of each event taken."""
        events = [body["data"] for body in self.taken if body["type"] != "test"]
        return [(event["action"], event["alarm"]["id"]) for event in events]

    def close(self):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()
