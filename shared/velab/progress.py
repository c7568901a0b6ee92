"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

# True for a bar, or a function of the chunks done and in all.
Progress = bool | Callable[[int, int], None]


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yields the function that moves the bar. Nothing is drawn into a pipe or a file."""
    import rich.progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (*rich.progress.Progress.get_default_columns(), rich.progress.TimeElapsedColumn())
    hidden = not (console.is_terminal or console.is_jupyter)
    with rich.progress.Progress(*columns, console=console, transient=True, disable=hidden) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
