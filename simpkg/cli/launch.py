"""Run a resolved study through Snakemake, in this process, with a progress display."""

import contextlib
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import platformdirs

from simpkg.cli.serving import serving
from simpkg.cli.stopping import stop_on_signals, tell, was_stopped
from simpkg.cli.workflow import FROM_COMMAND, PIPELINE, SNAKEFILE, Handover, hand_over
from simpkg.errors import RunError
from simpkg.execution.folder import Folder
from simpkg.execution.job_plan import EVERY_RULE, JobPlan, plan_jobs
from simpkg.execution.jobs import OUTPUTS
from simpkg.execution.machine import available_cores
from simpkg.garbage import collecting_seldom
from simpkg.phrases import first_few
from simpkg.study.resolved import Study

_CACHE = "XDG_CACHE_HOME"


def _status(plan: JobPlan) -> tuple[float, str]:
    """The share of the simulation that is done, and what is happening."""
    done = total = 0.0
    waiting: list[str] = []
    begun: list[str] = []
    for name, job in plan.jobs.items():
        if job.rule not in OUTPUTS:
            continue
        files, total = plan.folder.job(name), total + job.seconds
        if os.access(files.receipt, os.F_OK):  # the cheapest test, for it is made very often
            done += job.seconds
            continue
        waiting += job.problems
        if os.access(files.progress, os.F_OK):
            with contextlib.suppress(OSError, ValueError):
                done += job.seconds * float(files.progress.read_text())
                begun += job.problems
    if waiting:
        return done / total, f"Simulating {first_few(list(dict.fromkeys(begun or waiting)), 2)}"
    reporting = plan.with_report and plan.folder.job("collect").receipt.exists()
    return 1.0, "Drawing the report" if reporting else "Summarising"


@contextlib.contextmanager
def _progress(plan: JobPlan) -> Iterator[None]:
    """A bar on a terminal, and otherwise a line for each tenth."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TimeElapsedColumn

    stream, stop = sys.stderr, threading.Event()
    console = Console(file=stream, force_terminal=stream.isatty())  # notebooks set FORCE_COLOR
    bar = Progress(
        *Progress.get_default_columns()[:3],
        TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task = bar.add_task("Starting", total=1.0001)

    def follow() -> None:
        shown, share = None, 0.0
        while not stop.wait(0.25):
            now, stage = _status(plan)
            share = max(share, now)  # a job that is tried again reports from its start
            bar.update(task, completed=share, description=escape(stage))
            step = int(10 * share) if stage.startswith("Simulating") else stage
            if not console.is_terminal and step != shown:
                line = f"{stage}: {10 * step}%" if isinstance(step, int) else stage
                tell(line, stream)
                shown = step

    thread = threading.Thread(target=follow, daemon=True)
    with bar if console.is_terminal else contextlib.nullcontext():
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()


def _can_write_in(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@contextlib.contextmanager
def _cache_for_snakemake() -> Iterator[Callable[[], None]]:
    """Snakemake cannot start without a cache folder, so with a read-only home it is lent one.

    Yields a function that gives the jobs the user's own again, which may hold their Stan builds.
    """
    own = os.environ.get(_CACHE)

    def restore() -> None:
        os.environ.pop(_CACHE, None)
        os.environ.update({_CACHE: own} if own else {})

    with contextlib.ExitStack() as stack:
        stack.callback(restore)
        if not _can_write_in(platformdirs.user_cache_path("snakemake")):
            os.environ[_CACHE] = stack.enter_context(tempfile.TemporaryDirectory(prefix="simpkg-"))
        yield restore


@collecting_seldom()
def _snakemake(arguments: list[str], handover: Handover) -> bool:
    from snakemake.cli import main

    directory = os.getcwd()
    try:
        with _cache_for_snakemake() as restore_cache:
            # Snakemake's own answer to SIGTERM is to wait for every running job.
            hand_over(handover._replace(on_start=(restore_cache, stop_on_signals)))
            main(arguments)
    except SystemExit as end:
        return not end.code
    finally:
        os.chdir(directory)
        for thread in threading.enumerate():  # its scheduler leaves a timer that delays the exit
            if isinstance(thread, threading.Timer):
                thread.cancel()
    return True


def _last_match(pattern: str, log: Path) -> str | None:
    found = re.findall(pattern, log.read_text("utf-8", "replace"), re.M) if log.exists() else []
    return f"{found[-1].rstrip('.')} (see {log})" if found else None


def _failure(plan: JobPlan, snakemake_log: Path | None) -> RunError:
    """The first job's own account, or else Snakemake's."""
    logs = [plan.folder.job(name).log for name in plan.jobs if not plan.receipt(name)]
    causes = [_last_match(r"^error: (.+)", log) for log in logs]
    if snakemake_log:
        causes += [_last_match(r"^(\w+Error: .+)", snakemake_log), f"see {snakemake_log}"]
    cause = next(filter(None, causes), "see Snakemake's messages above")
    return RunError(
        f"The run stopped: {cause}. Finished work is kept, and the same command resumes."
    )


def _close(plan: JobPlan) -> int:
    """Print the findings, and give the exit status."""
    findings, status = plan.findings()
    if not tell(findings, sys.stdout):
        tell(f"The output pipe was closed. The results are in {plan.folder.root}.", sys.stderr)
    return status


def _with_bundled_profile(words: Sequence[str]) -> list[str]:
    """`--profile slurm` means the bundled one, unless Snakemake finds the user's or the site's."""
    from snakemake.cli import get_profile_dir

    if get_profile_dir("slurm"):
        return list(words)
    bundled = str(PIPELINE / "profiles" / "slurm")
    return [
        bundled
        if (before, word) == ("--profile", "slurm")
        else f"--profile={bundled}"
        if word == "--profile=slurm"
        else word
        for before, word in zip(["", *words], words, strict=False)
    ]


def _settings_of(extra: Sequence[str]) -> Any:
    """Snakemake's reading of its own arguments, with what their profile sets."""
    from snakemake.cli import parse_args

    return parse_args(list(extra))[1]


def _cores_argument(cores: int | None, extra: Sequence[str]) -> list[str]:
    """All of this machine's, unless a profile has its own number or sends the jobs elsewhere."""
    if extra and not cores:
        given = _settings_of(extra)
        if given.cores or given.jobs or given.executor not in (None, "local", "dryrun", "touch"):
            return []
    return ["--cores", str(cores or available_cores())]


def _arguments(plan: JobPlan, directory: Path, *settings: str) -> list[str]:
    arguments = ["--snakefile", SNAKEFILE, "--directory", str(directory)]
    arguments += ["--workflow-profile", str(PIPELINE / "profiles" / "default")]
    return [*arguments, "--config", FROM_COMMAND, f"no_report={not plan.with_report}", *settings]


def launch(
    study: Study,
    out: Path,
    cores: int | None,
    *,
    with_report: bool,
    replace: bool,
    fresh: bool = False,
    extra: Sequence[str] = (),
) -> int:
    """Gives the exit status."""
    plan = plan_jobs(study, Folder(out.absolute()), with_report)
    extra = extra and _with_bundled_profile(extra)
    using = _cores_argument(cores, extra)
    if extra and _settings_of(extra).dryrun:
        with tempfile.TemporaryDirectory() as elsewhere:  # for Snakemake's own records
            arguments = _arguments(plan, Path(elsewhere), f"fresh={fresh}")
            return 0 if _snakemake([*arguments, *using, *extra], Handover(plan)) else 1
    pending = plan.prepare(replace, EVERY_RULE if fresh else ())
    if plan.goal not in pending and not extra:
        return _close(plan)  # starting Snakemake to learn that would take longer than all the rest
    arguments = [*_arguments(plan, plan.folder.root), *using]
    handover = Handover(plan.seen_from(Folder(".")), pending, has_server=not extra)
    log_file = plan.folder.private / "snakemake.log"
    if extra:  # someone who passes Snakemake's own arguments wants to see its own output
        succeeded = _snakemake([*arguments, "--rerun-incomplete", *extra], handover)
    else:
        log_file.unlink(missing_ok=True)  # it may be a hard link to another file
        log = log_file.open("w", encoding="utf-8")
        with (
            serving(plan),
            _progress(plan),
            contextlib.redirect_stderr(log),
            contextlib.redirect_stdout(log),
        ):
            succeeded = _snakemake(arguments, handover)
    if was_stopped():
        raise KeyboardInterrupt
    if not succeeded:
        raise _failure(plan, None if extra else log_file)
    return _close(plan) if plan.receipt(plan.goal) else 0  # as after --until
