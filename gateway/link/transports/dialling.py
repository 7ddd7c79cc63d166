"""Opens a client's stream to an endpoint."""

import os
import socket
import stat

from canvhal.gateway import system
from canvhal.gateway.link.transports.endpoint import Endpoint
from canvhal.gateway.link.transports.ssh import open_ssh
from canvhal.gateway.link.transports.streams import Stream, open_serial, socket_stream


def connect(endpoint: Endpoint) -> Stream:
    """A plain path may also be a Unix socket."""
    if endpoint.kind == "ssh":
        return open_ssh(endpoint)
    if endpoint.kind == "tcp":
        return socket_stream(socket.create_connection((endpoint.host, endpoint.port), timeout=2))
    if endpoint.kind != "unix" and not (system.has("Unix sockets") and stat.S_ISSOCK(os.stat(endpoint.path).st_mode)):
        return open_serial(endpoint)
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.settimeout(2)
        connection.connect(endpoint.path)
    except OSError:
        connection.close()
        raise
    return socket_stream(connection)
