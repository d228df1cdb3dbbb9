"""The simpkg command. Exit status: 0 done, 2 bad input, 1 anything else."""

import gc
import json
import os
import shutil
import sys
from pathlib import Path
from typing import Any

import click

from simpkg.cli.stopping import interruption, open_closed_streams, stop_on_signals
from simpkg.errors import CellFailure, RunError, StudyError, unknown

_PATH = click.Path(path_type=Path)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="simpkg")
def simpkg() -> None:
    """Which Monte Carlo method and proposal should I use, and can I believe its error bars?"""


_DATA = click.option("--data", multiple=True, help="A Stan program's data. May be repeated.")
_BUDGET = click.option("--budget", type=float, help="Planned CPU seconds for each problem.")


def _source(study: Path, data: tuple[str, ...], budget: float | None) -> tuple[Any, dict]:
    """A study file, or the study that a bare Stan program stands for, and what overrides it."""
    overrides = {} if budget is None else {"budget": budget}
    if study.suffix.lower() != ".stan":
        if data:
            raise StudyError("--data goes with a .stan file; a study names its own data")
        return study, overrides
    files = {"data": data[0] if len(data) == 1 else list(data)} if data else {}
    problem = {"target": {"stan": str(study), **files}}
    return {"name": study.stem, "problems": {study.stem: problem}}, overrides


@simpkg.command()
@click.argument("study", type=_PATH)
@_DATA
@_BUDGET
@click.option("--out", type=_PATH, help="The results folder. Default: results/NAME.")
@click.option("--cores", type=click.IntRange(min=1), help="Default: all.")
@click.option("--no-report", is_flag=True, help="Stop after the summary tables.")
@click.option("--replace", is_flag=True, help="Use a folder that holds a study of another name.")
@click.option("--fresh", is_flag=True, help="Discard the saved work, and compute it all again.")
@click.argument("snakemake_args", nargs=-1, type=click.UNPROCESSED, metavar="[-- SNAKEMAKE_ARGS]")
def run(
    study: Path,
    data: tuple[str, ...],
    budget: float | None,
    out: Path | None,
    cores: int | None,
    no_report: bool,
    replace: bool,
    fresh: bool,
    snakemake_args: tuple[str, ...],
) -> None:
    """Run a study or a Stan program, or resume or extend it."""
    from simpkg.cli.launch import launch
    from simpkg.execution.job_plan import study_for

    resolved, folder = study_for(out, *_source(study, data, budget))
    flags = {"with_report": not no_report, "replace": replace, "fresh": fresh}
    sys.exit(launch(resolved, folder.root, cores, extra=snakemake_args, **flags))


@simpkg.command()
@click.argument("study", type=_PATH)
@_DATA
@_BUDGET
def check(study: Path, data: tuple[str, ...], budget: float | None) -> None:
    """Validate a study and print what theory predicts, without simulating."""
    from simpkg.cli.check import check
    from simpkg.execution.job_plan import study_for
    from simpkg.progress import announcing

    with announcing("Reading the study and its data") as doing:
        resolved, _ = study_for(None, *_source(study, data, budget))
        lines = check(resolved, doing, shutil.get_terminal_size((100, 24)).columns)
    print("\n".join(lines))


@simpkg.command()
@click.argument("folder", type=_PATH, metavar="DIR")
def report(folder: Path) -> None:
    """Rebuild the tables, figures and report from a results folder alone."""
    from simpkg.cli import stages
    from simpkg.execution.machine import available_cores
    from simpkg.report.analysis.results import PublishedStudy

    published = PublishedStudy(folder)
    results = published.folder
    results.claim(published.study.name, replace=True)
    stages.rebuild(results, available_cores())
    print(f"Report: {results.root / 'report.html'}")


@simpkg.command()
@click.argument("folder", type=_PATH, metavar="DIR")
@click.option("--cell", required=True, help="An id from the cell column.")
@click.option("--replicate", required=True, type=int, help="Counted from 0.")
@click.option("--out", required=True, type=_PATH, help="A .parquet or .csv file.")
def draws(folder: Path, cell: str, replicate: int, out: Path) -> None:
    """Make one replicate's draws again, exactly."""
    from simpkg.cli.draws import write_draws

    print(f"Wrote {write_draws(folder, cell, replicate, out):,} draws to {out}")


def _examples() -> dict[str, Path]:
    from simpkg.cli.workflow import PIPELINE

    bundled = {path.stem: path for path in sorted((PIPELINE / "config" / "studies").glob("*.yaml"))}
    return {"default": PIPELINE / "config" / "config.yaml"} | bundled


@simpkg.command()
@click.argument("example", required=False)
def init(example: str | None) -> None:
    """Write a commented study here: study.yaml, or EXAMPLE.yaml."""
    from simpkg.study.reading.checking import spelling

    name, examples = spelling(example or "starter"), _examples()
    if name not in examples:
        raise StudyError(unknown("example", name, examples))
    path = Path(f"{name if example else 'study'}.yaml")
    code = examples[name].with_suffix(".py")
    copies = {path: examples[name]} | ({Path(code.name): code} if code.exists() else {})
    for copy in filter(os.path.lexists, copies):
        raise StudyError(f"{copy} already exists; move it first")
    for copy, original in copies.items():
        with copy.open("x", encoding="utf-8") as stream:
            stream.write(original.read_text("utf-8"))
    print(f"Wrote {' and '.join(map(str, copies))}. Run it with: simpkg run {path}")


def _about(method: Any) -> str:
    from simpkg.targets.distributions.spec import flow_yaml

    lines = [method.__doc__.splitlines()[0]]
    for option in method.Options.declared().values():
        default = "" if option.default in (None, ()) else f" ({flow_yaml(option.default)})"
        lines.append(f"{'':35}{option.name}{default}: {option.help}")
    return "\n".join(lines)


@simpkg.command("list")
def list_() -> None:
    """List the methods, families and examples."""
    from simpkg.methods import METHODS
    from simpkg.targets.distributions.catalogue import PARAMETERS

    sections: dict[str, dict[str, str]] = {
        "Methods, with their options": {name: _about(kind) for name, kind in METHODS.items()},
        "Families (and any SciPy distribution, as {scipy: NAME})": {
            name: ", ".join(keys) for name, keys in PARAMETERS.items()
        },
        "Examples (simpkg init NAME)": {
            name: path.read_text("utf-8").splitlines()[0].lstrip("# ")
            for name, path in _examples().items()
        },
    }
    print(
        "\n\n".join(
            "\n".join([title, *(f"  {name:31}{about}" for name, about in entries.items())])
            for title, entries in sections.items()
        )
    )


@simpkg.command()
def schema() -> None:
    """Print the study file's JSON Schema, for editors."""
    from simpkg.study.reading.editor_schema import study_schema

    print(json.dumps(study_schema(), indent=1))


def main() -> None:
    # Arrays are small and jobs run side by side, so threads in BLAS would only get in the way.
    for variable in ("OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    open_closed_streams()
    stop_on_signals()
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda errors: None)(errors="replace")
    try:
        simpkg(standalone_mode=False, prog_name="simpkg")
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except click.Abort:
        sys.exit(interruption())
    except (StudyError, CellFailure) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except (RunError, OSError) as error:
        sys.exit(f"error: {error}")
    finally:
        gc.freeze()  # collecting the libraries' objects at exit takes half a second
