"""The files that a leaderboard can be written to."""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from paed_gym.common.errors import InputError
from paed_gym.common.files import is_stream

if TYPE_CHECKING:
    from paed_gym.report.tariff_choice import TariffChoice
    from paed_gym.scoring.reruns import Reruns
    from paed_gym.study.evaluation import Evaluation


def _file(description: str) -> Any:
    return Option(metavar="FILE", help=description)


@dataclass
class Exports:
    """Where to write each form of the results."""

    html: Annotated[Path | None, _file("Write a page that needs no network.")] = None
    csv: Annotated[Path | None, _file("Write the rows as CSV.")] = None
    cycles_csv: Annotated[Path | None, _file("Write every cycle's result as CSV.")] = None
    markdown: Annotated[Path | None, _file("Write the table as Markdown.")] = None
    save: Annotated[Path | None, _file("Write the JSON, which Leaderboard.load reads.")] = None

    def files(
        self,
        replay: "Reruns",
        results: dict[str, Any],
        site: "Evaluation | None" = None,
        choice: "TariffChoice | None" = None,
    ) -> list[tuple[Path, str]]:
        """Return each file that was asked for, and its text.

        With a `site`, the page is an operator's.
        """
        from paed_gym.report.text_tables import board_markdown, to_csv
        from paed_gym.scoring.records import cycle_records, row_records

        files = []
        if self.csv:
            files.append((self.csv, to_csv(row_records(replay.board))))
        if self.cycles_csv:
            files.append((self.cycles_csv, to_csv(cycle_records(replay.board))))
        if self.markdown:
            files.append((self.markdown, board_markdown(replay.board)))
        if self.save:
            files.append((self.save, json.dumps(results, indent=1) + "\n"))
        if self.html:
            from paed_gym.report.page import leaderboard_page
            from paed_gym.report.site_page import site_page

            page = site_page(site, choice) if site else leaderboard_page(replay)
            files.append((self.html, page))
        return files


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | str | None]) -> None:
    """Refuse, before any work, an output that cannot be written or would replace another file."""
    taken = {Path(path).resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if is_stream(path):
            continue
        target = path.resolve()
        if target in taken:
            raise InputError(f"{path} is already an input or an output. Choose another name.")
        folder = next(parent for parent in target.parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"Cannot write {path}: it must be a file in a writable folder.")
        taken.add(target)
