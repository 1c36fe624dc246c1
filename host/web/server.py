"""The web server, on threads of its own. They share no lock with the monitor, so it never waits for them."""

import ipaddress
import logging
import socket
import threading
from contextlib import ExitStack
from typing import Any, Self

from waitress import wasyncore
from waitress.server import create_server

from gridfreq.common.addresses import address_text, bound_socket
from gridfreq.web.app import create_app
from gridfreq.web.watch import Watch

_WORKERS = 2
"""Each one that is busy takes turns with the monitor for the interpreter."""
_IDLE_S = 20
_CLOSING_S = 1
_LARGEST_REQUEST_BYTES = 1 << 15


class WebServer:
    """A context manager. It takes its address at once, and answers from when it is given a `Watch`."""

    def __init__(self, host: str, port: int) -> None:
        self._stack = ExitStack()
        self._socket = self._stack.enter_context(bound_socket(host, port, socket.SOCK_STREAM))
        bound, self.port = self._socket.getsockname()[:2]
        address = ipaddress.ip_address(bound)
        self.on_loopback = address.is_loopback
        self._hosts = {"localhost", "127.0.0.1", "::1", host.lower(), bound} if self.on_loopback else set()
        name = socket.gethostname() if address.is_unspecified else host
        self.url = f"http://{address_text(name, self.port)}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def serve(self, watch: Watch) -> None:
        logging.getLogger("waitress").setLevel(logging.ERROR)  # it warns whenever a request has to queue
        channels: dict[int, Any] = {}
        server: Any = create_server(
            create_app(watch, self._hosts),
            channels,
            sockets=[self._socket],
            threads=_WORKERS,
            channel_timeout=_IDLE_S,
            cleanup_interval=_IDLE_S // 4,
            max_request_header_size=_LARGEST_REQUEST_BYTES,
            max_request_body_size=_LARGEST_REQUEST_BYTES,
            log_socket_errors=False,
        )
        thread = threading.Thread(target=server.run, daemon=True)
        thread.start()

        @self._stack.callback
        def stop() -> None:
            server.task_dispatcher.shutdown(timeout=_CLOSING_S)
            server.trigger.pull_trigger(lambda: wasyncore.close_all(channels))
            thread.join(_CLOSING_S)
