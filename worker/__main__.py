"""What the supervisor starts: `python -m riskset.worker ID`."""

import os
import select
import signal
import sys


def main() -> None:
    # Before the slow imports, so that Ctrl-C during them prints no traceback.
    signalled, signal_pipe = os.pipe()
    os.set_blocking(signal_pipe, False)
    signal.set_wakeup_fd(signal_pipe)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)

    from riskset.worker.process import Worker

    # Standard input becomes readable when the supervisor closes it, or dies.
    Worker(sys.argv[1]).run(lambda: select.select([sys.stdin, signalled], [], []))


if __name__ == "__main__":
    main()
