"""Filling the cache of measured buildings, from the archive's pinned commit or from a copy."""

import logging
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pooch
import requests

from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike, read_bytes, write_atomically
from paed_gym.data.buildings import LIMIT_MB, BuildingYear, building_years, cache_folder

ARCHIVE = (
    "https://raw.githubusercontent.com/EECi/Cambridge-Estates-Building-Energy-Archive/"
    "97b8a6b79a66296f54bf4f0c74c23b7d6b541bae"
)
TIMEOUT_SECONDS, RETRIES = 30, 3


def fetch_buildings(
    source: PathLike | None = None, progress: Callable[[int, int], None] | None = None
) -> Path:
    """Fetch each file that the cache lacks or holds damaged, and return the cache's folder.

    A file is kept only once its checksum is right, so a second call goes on where one stopped.

    Args:
        source: A folder with a copy of the archive. By default, the archive itself.
    """
    if source is not None and not Path(source).is_dir():
        raise InputError(f"{source} is not a folder. Give the top folder of a copy of the archive.")
    files, folder, logger = building_years(), cache_folder(), pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        for done, file in enumerate(files, 1):
            _fetch(file, source, folder)
            if progress:
                progress(done, len(files))
    finally:
        logger.setLevel(level)
    return folder


def _fetch(year_file: BuildingYear, source: PathLike | None, folder: Path) -> None:
    origin, target = (
        f"{ARCHIVE if source is None else source}/{year_file.path}",
        folder / year_file.path,
    )
    downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS) if source is None else _copy
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.is_file() and pooch.file_hash(target) == year_file.sha256:
            return
        with TemporaryDirectory() as scratch:  # Pooch's own file is for its owner alone
            retries = RETRIES if source is None else 0
            file = {"registry": {"file": year_file.sha256}, "urls": {"file": origin}}
            checked = pooch.create(scratch, "", retry_if_failed=retries, **file).fetch(
                "file", downloader=downloader
            )
            write_atomically(target, Path(checked).read_bytes())
    except requests.RequestException as error:
        answer = error.response
        cause = "there is no connection, or it broke"
        cause = cause if answer is None else f"the server answered {answer.status_code}"
        raise InputError(
            f"Cannot download {origin}: {cause}. Try again, or name a copy of the archive with "
            "`source`."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(
            f"{origin} is damaged, or of another version: its checksum is wrong. It was not kept."
        ) from None


def _copy(origin: str, draft: str, _: Any) -> None:
    try:
        content = read_bytes(origin, LIMIT_MB)
    except InputError as error:
        raise InputError(f"{error} Give the top folder of a copy of the archive.") from None
    Path(draft).write_bytes(content.replace(b"\r\n", b"\n"))  # as Git on Windows checks it out
