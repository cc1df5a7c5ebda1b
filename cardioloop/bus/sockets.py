"""ZeroMQ sockets with bounded queues and messages, which notice a peer that has vanished."""

import zmq

QUEUE_MESSAGES = 4000
MAX_FRAME_BYTES = 16 << 20
"""A peer that sends more is disconnected. It leaves room for a page of `resend` that ends in the largest body."""
_DEAD_S = 5


def make_socket(
    kind: int,
    queue_messages: int = QUEUE_MESSAGES,
    remote: bool = False,
    context: "zmq.Context[zmq.Socket[bytes]] | None" = None,
) -> "zmq.Socket[bytes]":
    socket: zmq.Socket[bytes] = (context or zmq.Context.instance()).socket(kind)
    socket.sndhwm = socket.rcvhwm = queue_messages
    socket.maxmsgsize = MAX_FRAME_BYTES
    socket.linger = 200
    socket.reconnect_ivl = 100 if remote else 25
    if remote:
        # TCP's own probes, which the kernel answers for a process that is only slow, unlike ZMTP's heartbeats.
        socket.tcp_keepalive = socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = 1
        socket.tcp_keepalive_cnt = _DEAD_S
        socket.tcp_maxrt = socket.handshake_ivl = _DEAD_S * 1000
        socket.connect_timeout = 1000
    return socket
