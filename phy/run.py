"""The command line: `python -m phy.run SCENARIO.toml`."""

import argparse
import runpy
import signal
import sys
from contextlib import nullcontext
from pathlib import Path

from phy._errors import InputError

__all__: list[str] = []


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m phy.run",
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
    add("--dry-run", action="store_true", help="print the sizes, and stop")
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
        return print(study.describe())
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
        )
    print_summary(folder)
    if not arguments.quiet:
        print(f"Results are in {folder}.", file=sys.stderr)


def _main() -> int:
    arguments = _parser().parse_args()
    for stream in (sys.stdout, sys.stderr):  # a label must not crash a terminal that lacks it
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # how batch systems end a job
    again = "run the same command" + (" without --fresh" if arguments.fresh else "")
    try:
        _run(arguments)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"Interrupted. Finished work is kept: {again} to resume.", file=sys.stderr)
        return 130
    except (OSError, ImportError, MemoryError) as error:
        cause = str(error).rstrip(".") or "out of memory"
        print(f"error: {cause}. Finished work is kept: {again} to resume.", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(_main())
