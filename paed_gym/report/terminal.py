"""Tables for a terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.measure import Measurement
from rich.table import Table
from rich.text import Text

from paed_gym.common.text import is_about_format, one_line


def printable(text: str) -> Text:
    """Return text that neither Rich nor the terminal will take for a command."""
    return Text(one_line(text))


def print_table(title: str, lines: Sequence[Sequence[str]], labels: int = 1) -> None:
    """Print rows under the headings in `lines[0]`. The first `labels` columns are names.

    With two of those, rows are grouped by the first.
    """
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for i, heading in enumerate(lines[0]):
        widest = max(map(len, [*heading.split(), *(line[i] for line in lines[1:])]), default=1)
        justify = "left" if i < labels else "right"
        table.add_column(printable(heading), justify=justify, width=widest)  # type: ignore[arg-type]
    group = None
    for first, *rest in lines[1:]:
        if labels > 1 and first != group:
            table.add_section()
        table.add_row(*map(printable, ["" if labels > 1 and first == group else first, *rest]))
        group = first
    # A figure that is cut short misleads, so the table is never squeezed to fit.
    console = Console()
    width = Measurement.get(console, console.options.update_width(10_000), table).maximum
    console.print(printable(title), style="bold", soft_wrap=True)
    Console(width=width).print(table)
    console.print()


def print_notes(notes: Iterable[str]) -> None:
    """Print one paragraph for each note."""
    for note in notes:
        Console().print(printable(note), soft_wrap=True)


def print_report_notes(notes: Iterable[str]) -> None:
    """Print each note once, but for those on how a file is written. `paed inspect` has them."""
    print_notes(note for note in dict.fromkeys(notes) if not is_about_format(note))
