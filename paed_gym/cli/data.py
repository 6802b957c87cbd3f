"""`paed data`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from paed_gym.cli import options
from paed_gym.cli.output import print_json, say, working
from paed_gym.common.errors import unknown


def data(
    name: Annotated[str, Argument(help="buildings: the loads of the suites NAME@buildings.")],
    source: Annotated[
        Path | None,
        Option("--from", metavar="FOLDER", help="Take the files from this copy of the archive."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Download data that the package does not carry. PAED_DATA names the folder to keep it in.

    \b
    Example:
      paed data buildings
    """
    if name != "buildings":
        raise unknown("data set", name, ["buildings"])
    from paed_gym.data.buildings import CREDIT, building_years
    from paed_gym.data.buildings.download import fetch_buildings

    try:
        with working("Fetching") as progress:
            folder, count = fetch_buildings(source, progress), len(building_years())
    except KeyboardInterrupt as interrupt:
        interrupt.add_note("The files so far are kept. Run the same command to go on.")
        raise
    if as_json:
        say(CREDIT)
        print_json({"folder": str(folder), "files": count, "credit": CREDIT})
    else:
        print(f"{count} files are in {folder}, and their checksums are right.\n{CREDIT}")
