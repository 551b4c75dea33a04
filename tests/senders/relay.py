"""A link between a sender and a real service that fails on request."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

PASS = "pass"
LOSE_ANSWER = "lose the answer"
"""The service gets the request, and the sender gets a closed connection."""


class Relay:
    """Each POST takes the next entry of `script`, and `then` once that is used up.

    An entry is PASS, LOSE_ANSWER, or a (status, headers) pair to answer with. `posts` lists the
    path and query of each POST that came.
    """

    def __init__(self, upstream):
        self.script = []
        self.then = PASS
        self.posts = []
        self.upstream = httpx.Client(base_url=upstream, timeout=60, trust_env=False)
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.relay = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
        self.upstream.close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self._carry_out(PASS)

    do_PUT = do_GET

    def do_POST(self):
        relay = self.server.relay
        step = relay.script.pop(0) if relay.script else relay.then
        relay.posts.append(self.path)
        self._carry_out(step)

    def _carry_out(self, step):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if isinstance(step, tuple):
            return self._answer(*step, b"")
        headers = {name: value for name, value in self.headers.items() if name != "Host"}
        upstream = self.server.relay.upstream
        answer = upstream.request(self.command, self.path, headers=headers, content=body)
        if step == PASS:
            kind = {"Content-Type": answer.headers["Content-Type"]}
            self._answer(answer.status_code, kind, answer.content)

    def _answer(self, status, headers, body):
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(body)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
