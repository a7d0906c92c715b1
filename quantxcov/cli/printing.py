"""Results go to standard output; progress, notes and errors to standard error. No text is read as markup."""

import io
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import TYPE_CHECKING, Any

import typer

from quantxcov._typing import Progress
from quantxcov.errors import QuantxcovError, QuantxcovWarning
from quantxcov.report.text import printable

if TYPE_CHECKING:
    from rich.console import Console

_SPELLINGS = {
    "Divide by 100, so that 1% is 0.01": "Give --percent, or divide by 100",
    "Drop it with .iloc[:-1]": "Cut it off with --end",
    "set calibrate=True in the Strategy": "give --calibrate",
    "with qx.resample_returns(returns, 'W'), or 'weekdays'": "with --resample W, or weekdays",
    "Set shared_slope=True, or use Strategy.recommended()": "Give --shared-slope, or --strategy recommended",
    "set static_means=False": "give --no-static-means",
    "Leave it out, or date it later": "Leave it out with --without, or date it later with --delay",
    "A name in neutral_to": "A name in --neutral-to",
    "are in neutral_to": "are in --neutral-to",
    "neutral_to is for": "--neutral-to is for",
    "set max_age": "set --max-age",
    "set force=True": "give --force",
    "Use lag=2": "Use --lag 2",
    "Use lag=1 or more, or walk_forward": "Use --lag 1 or more, or `quantxcov clean --lag 0`",
    'set on_failure="hold"': "give --on-failure hold",
    "both volumes (in money) and capital": "both --volumes (in money) and --capital",
    'Use method="cv" with a purge': "Use --method cv with a --purge",
}


def console(*, stderr: bool = False) -> "Console":
    from quantxcov.cli.streams import LastingConsole

    return LastingConsole(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(text: str = "", *, style: str | None = None, stderr: bool = False) -> None:
    """Print text, left for the terminal to wrap so that a sentence stays on one line of a log."""
    shown = "\n".join(map(printable, text.split("\n")))
    console(stderr=stderr).print(shown, style=style, soft_wrap=True)


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    from rich import progress

    columns = (title, progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn())
    bar = progress.Progress(*columns, console=console(stderr=True), refresh_per_second=4)
    task = bar.add_task(title, total=None)

    def update(done: int, total: int) -> None:
        bar.start()  # not before the first step, so that an error in the inputs stands alone
        bar.update(task, completed=done, total=total)

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()


@contextmanager
def collected_notes() -> Iterator[list[str]]:
    """Keep the text of our warnings in a list, rather than show them."""
    notes: list[str] = []
    with _our_warnings_to(notes.append):
        yield notes


def with_flags(message: str) -> str:
    """A message of the library, with its remedies spelled for the command line."""
    for python, command_line in _SPELLINGS.items():
        message = message.replace(python, command_line)
    return message


def note(text: str) -> None:
    say(f"Note: {with_flags(text)}", style="yellow", stderr=True)


@contextmanager
def _our_warnings_to(receive: Callable[[str], None]) -> Iterator[None]:
    seen, show_other = set[str](), warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, QuantxcovWarning):
            show_other(message, category, *where, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            receive(str(message))

    with warnings.catch_warnings(action="always", category=QuantxcovWarning):
        warnings.showwarning = show
        yield


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Show our warnings as notes, each once, and our errors as a message with exit status 1."""

    @wraps(command)
    def run(**values: Any) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # a label may lie outside the code page
        try:
            with _our_warnings_to(note):
                command(**values)
        except QuantxcovError as error:
            say(f"Error: {with_flags(str(error))}", style="red", stderr=True)
            raise typer.Exit(1) from None

    return run
