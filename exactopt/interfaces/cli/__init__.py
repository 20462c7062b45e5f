"""The `exactopt` command."""

import gc
import os
import sys

from exactopt.run.interrupts import exit_cleanly_on_interrupts, exit_interrupted


def run() -> None:
    """The program. Collecting garbage rarely, and not unloading libraries, each save a tenth of a short run."""
    try:
        exit_cleanly_on_interrupts()
        gc.set_threshold(200_000, 50, 100)
        _open_closed_streams()
        from exactopt.interfaces.cli.lean_flint import import_flint_lazily

        import_flint_lazily()
        code = main()
        if "multiprocessing" in sys.modules:  # which has its own work to do at exit
            sys.exit(code)
        os._exit(code)
    except KeyboardInterrupt:
        exit_interrupted()


def _open_closed_streams() -> None:
    """On the null device. Else the next file to be opened would take a closed stream's place, and get its output."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    for descriptor, name in ((1, "stdout"), (2, "stderr")):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(descriptor, "w", closefd=False))


def main(argv: list[str] | None = None) -> int:
    from exactopt.interfaces.cli.dispatch import exit_code

    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # starting more threads costs more time than they save
    return exit_code(sys.argv[1:] if argv is None else argv)
