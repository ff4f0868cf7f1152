"""The `soccer-bench` command, which is also `python -m soccer_bench`."""

import signal
import sys

from ._native import command


def main() -> int:
    # Python's own handler would wait for the command to end. One that ignores Ctrl-C was inherited, and stays.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return command(["soccer-bench", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
