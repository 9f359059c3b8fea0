"""The command line: `cachelink SCENARIO.toml`, or `python -m phy.run SCENARIO.toml`."""

import argparse
import atexit
import gc
import io
import os
import runpy
import signal
import sys
import threading
from contextlib import ExitStack, nullcontext
from pathlib import Path

from phy._errors import InputError

__all__: list[str] = []


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cachelink" if Path(sys.argv[0]).stem == "cachelink" else "python -m phy.run",
        description="Simulate multi-antenna coded caching. A run that was stopped resumes.",
        epilog="Exit status: 0 done, 2 bad input, 130 interrupted, 1 anything else.",
        allow_abbrev=False,
    )
    action = parser.add_mutually_exclusive_group(required=True).add_argument
    action("scenario", nargs="?", metavar="SCENARIO.toml", help="the scenario to run")
    action("--replot", metavar="DIR", help="draw a results folder's plots again, and stop")
    action("--copy-examples", metavar="DIR", help="copy the example scenarios there, and stop")
    action("--inspect", metavar="FILE", help="list what a channel file holds, and stop")
    place = parser.add_mutually_exclusive_group().add_argument
    place("--workers", type=int, metavar="N", help="local processes (default: one a core)")
    place("--cluster", metavar="ADDRESS", help="run on the Dask scheduler at this address")
    add = parser.add_argument
    add("--out", metavar="DIR", help="the results folder (default: results/<scenario's stem>)")
    add("--set", action="append", default=[], metavar="section.key=VALUE", help="change a key")
    add(
        "--plugin",
        action="append",
        default=[],
        metavar="FILE.py",
        help="run this file first, to register schemes",
    )
    add("--no-plots", action="store_true", help="write the tables only")
    add("--quiet", action="store_true", help="show no progress bar")
    add("--dry-run", action="store_true", help="print the sizes and the time, and stop")
    add("--fresh", action="store_true", help="move earlier results to previous/, and start anew")
    return parser


def _warn(message: str) -> None:
    print(f"note: {message}", file=sys.stderr, flush=True)


def _run(arguments: argparse.Namespace) -> None:
    """Each branch imports only what it needs, so that refusals are quick."""
    import phy

    if arguments.replot is not None:
        return phy.replot(arguments.replot)
    if arguments.copy_examples is not None:
        return print(*phy.copy_examples(arguments.copy_examples), sep="\n")
    if arguments.inspect is not None:
        from phy.readers import describe_file, locate, reading

        path = locate("--inspect", arguments.inspect, Path())
        with reading("--inspect", path):
            return print(describe_file(path))
    if arguments.workers is not None and not 1 <= arguments.workers <= 1024:
        raise InputError(f"--workers must be from 1 to 1024; got {arguments.workers}.")
    for plugin in arguments.plugin:
        if not Path(plugin).is_file():
            raise InputError(f"--plugin: there is no file {plugin}.")
        sys.path.append(str(Path(plugin).resolve().parent))  # for the modules beside it
        runpy.run_path(plugin)

    from phy._study import run_study
    from phy.campaign import connected
    from phy.report import print_summary
    from phy.results import default_folder
    from phy.scenario import load_study

    study = load_study(arguments.scenario, arguments.set)
    if arguments.dry_run:
        for warning in study.warnings:
            _warn(warning)
        print(study.describe(), flush=True)
        from phy.campaign import time_line

        return print(time_line(study, arguments.workers, _warn))
    folder = Path(arguments.out or default_folder(arguments.scenario))
    with nullcontext() if arguments.cluster is None else connected(arguments.cluster) as client:
        run_study(
            study,
            folder,
            workers=arguments.workers,
            client=client,
            fresh=arguments.fresh,
            plots=not arguments.no_plots,
            quiet=arguments.quiet,
            notify=_warn,
            cleared=lambda: setattr(arguments, "fresh", False),
        )
    print_summary(folder)
    if not arguments.quiet:
        print(f"Results are in {folder}.", file=sys.stderr)


def _prepare(undo: ExitStack) -> None:
    """Set the process up. In a notebook it is the user's own, so `undo` gives it back as it was."""
    for stream in (sys.stdout, sys.stderr):  # a label must not crash a terminal that lacks it
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if threading.current_thread() is threading.main_thread():
        # This is how batch systems end a job.
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        undo.callback(signal.signal, signal.SIGTERM, before or signal.SIG_DFL)
    if "numpy" not in sys.modules:  # Apple's Accelerate can be limited only before it loads
        os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
    # Libraries make half a million objects as they load, and searching those for garbage again
    # and again, and once more at the end, would take a quarter of a short run.
    undo.callback(gc.set_threshold, *gc.get_threshold())
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)


def _main() -> int:
    arguments = _parser().parse_args()
    fresh = arguments.fresh

    def resume() -> str:
        again = " without --fresh" if fresh and not arguments.fresh else ""
        return f"Finished work is kept: run the same command{again} to resume."

    try:
        with ExitStack() as undo:
            _prepare(undo)
            _run(arguments)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"Interrupted. {resume()}", file=sys.stderr)
        return 130
    except (OSError, ImportError, MemoryError) as error:
        print(f"error: {str(error).rstrip('.') or 'out of memory'}. {resume()}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(_main())
