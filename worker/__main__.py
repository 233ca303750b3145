"""What the supervisor starts: `python -m riskset.worker ID`."""

import os
import signal
import socket
import sys
import threading

from riskset.loading import loading


def main() -> None:
    # Before the slow imports, so that Ctrl-C during them prints no traceback. Windows signals only through a socket.
    stop, ask_to_stop = socket.socketpair()
    ask_to_stop.setblocking(False)
    signal.set_wakeup_fd(ask_to_stop.fileno())
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)

    with loading():
        from riskset.worker.process import Worker

    def watch_supervisor() -> None:
        os.read(sys.stdin.fileno(), 1)  # returns when the supervisor closes the pipe, or dies
        ask_to_stop.send(b"\0")

    def wait_for_stop() -> None:
        threading.Thread(target=watch_supervisor, daemon=True).start()
        stop.recv(1)

    Worker(sys.argv[1]).run(wait_for_stop)


if __name__ == "__main__":
    main()
