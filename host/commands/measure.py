"""`gridfreq measure`: frequency, ROCOF and phasor of one recording or many."""

import argparse
import os
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TextIO

from gridfreq.analysis.estimators import choose_estimator
from gridfreq.analysis.streaming import require_engine, require_settable
from gridfreq.commands.design_options import design_settings
from gridfreq.commands.options import add_measure_arguments, measure_file, require_distinct, say
from gridfreq.common.progress import progress_bar
from gridfreq.common.replacing import replacing
from gridfreq.conditioning.source import Source
from gridfreq.model.design import ARCHITECTURES
from gridfreq.model.errors import GridfreqError, InputError
from gridfreq.model.methods import require_hardware, require_known
from gridfreq.model.readings import Estimator
from gridfreq.output import measurement_csv

_ERASE_BAR = "\r\x1b[K"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="COMTRADE, audio, CSV, .cev, pcap, .mat, .npy or .npz")
    add_measure_arguments(parser)
    add(
        "--engine",
        choices=("model", "rtl"),
        default="model",
        help="rtl: the simulated hardware, which is slow",
    )
    add("--architecture", choices=ARCHITECTURES, help="of the hardware, with --engine rtl (default shared)")
    add(
        "-j",
        "--jobs",
        type=int,
        metavar="N",
        help="files measured at once (default: one a processor, up to 8)",
    )
    parser.epilog = (
        "With several files, -o FOLDER and --plot FOLDER give each its own CSV and figure. "
        "Otherwise their rows go into one CSV, whose last column names the file."
    )


def _maker(args: argparse.Namespace) -> Callable[[Source], Estimator]:
    choices = {name: getattr(args, name) for name in ("method", "profile", "engine", "architecture")}
    return partial(choose_estimator, **choices, settings=design_settings(args))


def _attempt(args: argparse.Namespace, path: str) -> tuple[bool, list[str]]:
    """Measure one of several files. Returns whether that worked, and what to tell the user."""
    lines: list[str] = []
    try:
        measure_file(args, path, _maker(args), lines.extend, progress=False)
    except (GridfreqError, OSError) as error:
        return False, [f"gridfreq: {error}" if path in str(error) else f"gridfreq: {path}: {error}"]
    return True, lines


def _is_folder(path: Path | None, several: bool) -> bool:
    if path is None or str(path) == "-":
        return False
    return path.is_dir() or (several and not path.suffix and not path.exists())


def _stems(files: list[str]) -> list[str]:
    """A name for each file's results; files of the same name are numbered."""
    stems = [Path(file).stem for file in files]
    counts = Counter(stem.casefold() for stem in stems)
    return [stem if counts[stem.casefold()] == 1 else f"{stem}-{n}" for n, stem in enumerate(stems, 1)]


def _job(args: argparse.Namespace, stem: str, folder: Path) -> argparse.Namespace:
    """The flags for one file."""
    plot = args.plot
    if _is_folder(plot, several=True):
        plot = plot / f"{stem}.png"
    elif plot:
        plot = plot.with_name(f"{plot.stem}-{stem}{plot.suffix}")
    return argparse.Namespace(**{**vars(args), "output": folder / f"{stem}.csv", "plot": plot})


def _append(out: TextIO, rows: Path, file: str) -> None:
    ending = f",{measurement_csv.text_cell(file)}\n"
    with rows.open(encoding="utf-8") as lines:
        next(lines)
        out.writelines(line[:-1] + ending for line in lines)
    rows.unlink()


def _measure_all(args: argparse.Namespace, folder: Path, out: TextIO | None) -> int:
    """Returns how many files failed. With `out`, the CSVs in `folder` are joined into it."""
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    jobs = [_job(args, stem, folder) for stem in _stems(args.files)]
    require_distinct(args.files, [path for job in jobs for path in (job.output, job.plot)])
    workers = min(len(jobs), args.jobs or min(os.cpu_count() or 1, 8))
    failed = 0
    with ExitStack() as stack:
        advance = stack.enter_context(progress_bar("measuring", len(jobs)))
        if workers > 1:
            pool = ProcessPoolExecutor(workers, get_context("spawn"))
            stack.callback(pool.shutdown, cancel_futures=True)
        results = (pool.map if workers > 1 else map)(_attempt, jobs, args.files)
        for done, (worked, lines) in enumerate(results):
            if sys.stderr.isatty():
                sys.stderr.write(_ERASE_BAR)
            say(lines)
            advance(done + 1)
            if worked and out:
                if done == failed:
                    out.write(measurement_csv.FULL_HEADER.replace("\n", ",file\n"))
                _append(out, jobs[done].output, args.files[done])
            failed += not worked
    return failed


def _run_many(args: argparse.Namespace) -> int:
    if _is_folder(args.plot, several=True):
        args.plot.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        out: TextIO | None = None
        if _is_folder(args.output, several=True):
            folder = args.output
            folder.mkdir(parents=True, exist_ok=True)
        else:
            folder, out = Path(stack.enter_context(tempfile.TemporaryDirectory())), sys.stdout
            if args.output and str(args.output) != "-":
                require_distinct(args.files, [args.output])
                scratch = stack.enter_context(replacing(args.output))
                out = stack.enter_context(scratch.open("w", encoding="utf-8", newline=""))
        failed = _measure_all(args, folder, out)
        if failed == len(args.files):
            raise InputError(f"none of the {failed} files could be measured")
    if failed:
        say([f"gridfreq: {failed} of {len(args.files)} files could not be measured"])
    return 2 if failed else 0


def run(args: argparse.Namespace) -> int:
    (require_hardware if args.engine == "rtl" else require_known)(args.method)
    require_engine(args.engine, args.architecture)
    require_settable(args.method, design_settings(args))
    if args.jobs is not None and args.jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {args.jobs}")
    if len(args.files) > 1:
        return _run_many(args)
    stem = Path(args.files[0]).stem
    for flag, suffix in (("output", ".csv"), ("plot", ".png")):
        if _is_folder(getattr(args, flag), several=False):
            setattr(args, flag, getattr(args, flag) / f"{stem}{suffix}")
    measure_file(args, args.files[0], _maker(args))
    return 0
