"""A webhook's receiver, on a free loopback port."""

import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from standardwebhooks import Webhook

from tests.support.servers import until


class Call(NamedTuple):
    path: str
    headers: dict
    body: bytes
    answer: object
    time: float

    @property
    def id(self):
        return self.headers["webhook-id"]

    def verified(self, webhook):
        return Webhook(webhook["secret"]).verify(self.body, self.headers)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        receiver, headers = self.server, {k.lower(): v for k, v in self.headers.items()}
        body = self.rfile.read(int(headers["content-length"]))
        with receiver.lock:
            earlier = sum(call.id == headers["webhook-id"] for call in receiver.calls)
            answer = receiver.answers[min(earlier, len(receiver.answers) - 1)]
            receiver.calls.append(Call(self.path, headers, body, answer, time.monotonic()))
        if answer == "hang":
            receiver.closing.wait()
        elif answer == "trickle":
            with suppress(OSError):
                self.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
                while not receiver.closing.wait(0.1):
                    self.wfile.write(b"x")
        elif answer != "drop":
            self.send_response(answer)
            for name, value in receiver.reply_headers.items():
                self.send_header(name, value)
            self.end_headers()

    def log_message(self, *_):
        pass


class Receiver(ThreadingHTTPServer):
    """A delivery's attempts get the `answers` in turn, and the last from then on.

    An answer is a status, "hang", "trickle" or "drop".
    """

    request_queue_size = 128

    def __init__(self, *answers, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.answers, self.reply_headers = answers or (204,), {}
        self.calls, self.connections = [], 0
        self.lock, self.closing = threading.Lock(), threading.Event()
        self.host = f"127.0.0.1:{self.server_port}"
        self.url = f"{'https' if tls else 'http'}://{self.host}/hook"
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def get_request(self):
        self.connections += 1
        return super().get_request()

    def wait_for(self, count):
        until(lambda: len(self.calls) >= count, what=f"{count} calls")
        return list(self.calls)

    def close(self):
        self.closing.set()
        self.shutdown()
        self.server_close()
