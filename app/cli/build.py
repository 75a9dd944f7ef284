from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

import click

from popc import modules
from popc.cli import options
from popc.cli.output import progress_bar, show_error
from popc.compiler.processes.parent import close_all
from popc.runtime.arguments import positive, thread_count
from popc.runtime.errors import InputError, PopcError

DEFAULT_FOLDER = "specs"


@click.command("build")
@click.argument("specs", nargs=-1, metavar="[SPEC or DIR]...")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="generated",
    show_default=True,
    help="The folder that gets a module for each spec.",
)
@options.timeout_option(
    "Seconds for each report. One that is cut short says so, and fails no build."
)
def command(specs: tuple[str, ...], out: Path, timeout: float) -> None:
    """Compile specs into importable modules, on all cores. The default is the folder specs/.

    Each module holds readable sources, the binary and report.md. What is up to date is skipped.

    \b
    Example:
      popc build food_chain
      python -c "from generated import food_chain; print(food_chain.model.simulate(10).y)"
    """
    if not specs and not Path(DEFAULT_FOLDER).is_dir():
        raise InputError(f"there is no folder {DEFAULT_FOLDER}/ here: name the specs to build")
    positive(timeout, "--timeout")
    ready, statuses = _prepare(modules.find_specs(specs or [DEFAULT_FOLDER]), out)
    statuses += _build(ready, timeout)
    raise click.exceptions.Exit(max(statuses, default=0))


def _prepare(paths: list[Path], out: Path) -> tuple[list[modules.Module], list[int]]:
    ready: dict[str, modules.Module] = {}
    statuses = []
    for path in paths:
        try:
            module = modules.prepare(path, out)
            # Some file systems do not tell names apart by case.
            if (first := ready.setdefault(module.folder.name.casefold(), module)) is not module:
                raise InputError(f"{first.spec} and {path} would both be built as {first.folder}")
            for warning in module.generated.warnings:
                click.echo(warning, err=True)
        except PopcError as error:
            statuses.append(show_error(error, about=path))
    return list(ready.values()), statuses


def _build(ready: list[modules.Module], timeout: float) -> list[int]:
    statuses, cores = [], thread_count(None)
    builders, analysts = ThreadPoolExecutor(cores), ThreadPoolExecutor(cores)
    try:
        with progress_bar("building") as progress:
            jobs = {builders.submit(modules.build, m, timeout, analysts): m for m in ready}
            for done, job in enumerate(as_completed(jobs), 1):
                try:
                    outcome = "built" if job.result() else "up to date"
                    click.echo(f"{outcome:10} {jobs[job].folder}", err=True)
                except PopcError as error:
                    statuses.append(show_error(error, about=jobs[job].spec))
                progress(done, len(jobs))
    except (KeyboardInterrupt, SystemExit):
        close_all()  # Or the threads would hold up the exit until their work is done.
        raise
    finally:
        for pool in builders, analysts:
            pool.shutdown(wait=False, cancel_futures=True)
    return statuses
