"""The `trout-ibm` program, which is also `python -m trout_ibm`."""

import atexit
import gc
import signal
import sys


def main() -> None:
    """Ctrl-C ends it quietly, even where a library that is loading turns that into an error."""
    # The libraries make half a million lasting objects, and searching them for garbage, again and
    # again and once more at the end, would take a quarter of a short command's time.
    gc.set_threshold(1_000_000)
    gc.callbacks.append(lambda *_: gc.set_threshold(200_000))  # from the first search on
    atexit.register(gc.freeze)
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    try:
        from trout_ibm.cli import app

        app.main()
    except (KeyboardInterrupt, Exception):
        if not interrupted:
            raise
        sys.exit(130)


if __name__ == "__main__":
    main()
