"""A web server on loopback that notes each request and answers as a test tells it to."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit


@contextmanager
def mock_http(answer):
    """`answer(request)` gives a status, a body (JSON unless it is bytes), and headers."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def handle_any(self):
            url = urlsplit(self.path)
            body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
            query = dict(parse_qsl(url.query))
            request = SimpleNamespace(path=url.path, query=query, headers=self.headers, body=body)
            request.status, reply, headers = answer(request)
            requests.append(request)
            data = reply or b"" if isinstance(reply, bytes | None) else json.dumps(reply).encode()
            self.send_response(request.status)
            for name, value in (headers | {"Content-Length": len(data)}).items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(data)

        do_GET = do_POST = handle_any

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield SimpleNamespace(address=f"127.0.0.1:{server.server_port}", requests=requests)
        finally:
            server.shutdown()
