"""A network that fails: a relay on loopback between the browser and a test's server."""

import socket
import socketserver
import threading
from contextlib import contextmanager, suppress
from dataclasses import replace
from math import inf
from urllib.parse import urlsplit

_PATCH = b"PATCH "


class Relay(socketserver.ThreadingTCPServer):
    """Cuts the connection of any PATCH once PATCHes have carried `allowance` bytes."""

    daemon_threads = True
    request_queue_size = 128

    def __init__(self, server):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.target = ("127.0.0.1", urlsplit(server.url).port)
        self.server = replace(server, url=f"http://127.0.0.1:{self.server_address[1]}")
        self.allowance = inf
        self.carried = 0


class _Connection(socketserver.BaseRequestHandler):
    def handle(self):
        relay = self.server
        with suppress(OSError), socket.create_connection(relay.target) as upstream:
            self.is_patch = False
            threading.Thread(target=self.pass_replies, args=(upstream,), daemon=True).start()
            while piece := self.request.recv(2**16):
                self.is_patch |= piece.startswith(_PATCH)
                if self.is_patch and relay.carried >= relay.allowance:
                    break
                relay.carried += len(piece) * self.is_patch
                upstream.sendall(piece)
            upstream.shutdown(socket.SHUT_RDWR)

    def pass_replies(self, upstream):
        with suppress(OSError):
            while piece := upstream.recv(2**16):
                self.is_patch = False
                self.request.sendall(piece)
            self.request.shutdown(socket.SHUT_RDWR)


@contextmanager
def relaying(server):
    with Relay(server) as relay:
        threading.Thread(target=relay.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield relay
        finally:
            relay.shutdown()
