"""Measured buildings: years of hourly load, which the package lists but does not carry."""

import csv
import hashlib
import io
import os
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.common.files import read_bytes

CREDIT = (
    "The data is from the Cambridge University Estates building energy archive, doi "
    "10.5281/zenodo.10955332. Copyright (c) 2023 Energy Efficient Cities Initiative, University of "
    "Cambridge, under the MIT licence."
)
CACHE_VARIABLE = "PAED_DATA"
LIST = Path(__file__).with_name("files.csv")
IN_A_ROW = Path(__file__).with_name("years_in_a_row.csv")
LIMIT_MB = 20


class BuildingYear(NamedTuple):
    """One file of the archive, and the split that it belongs to: train, validation or test."""

    split: str
    building: str
    year: str
    sha256: str

    @property
    def path(self) -> str:
        """Its place in the archive, and in the cache."""
        folder = f"building_data/processed_data/UCam_Building_b{self.building}"
        return f"{folder}/electricity/{self.year}.csv"


def building_years() -> list[BuildingYear]:
    """Return every file that the package uses, each once."""
    return [*dict.fromkeys([*_listed(LIST), *_listed(IN_A_ROW)])]


def _listed(path: Path, split: str | None = None) -> list[BuildingYear]:
    files = (BuildingYear(**row) for row in csv.DictReader(path.read_text().splitlines()))
    return [file for file in files if split in (None, file.split)]


def cache_folder() -> Path:
    """Return where the files are kept: under `PAED_DATA`, or in the user's cache."""
    if named := os.environ.get(CACHE_VARIABLE):
        return Path(named).expanduser() / "buildings"
    import pooch

    return pooch.os_cache("paed-gym") / "buildings"


def loads(split: str) -> dict[str, pd.Series]:
    """Return the load of each site of a split, in kW, on its file's own clock.

    Nothing is downloaded.
    """
    files, folder = _listed(LIST, split), cache_folder()
    years = Counter(file.building for file in files)
    return {
        f"b{file.building}" + f"-{file.year}" * (years[file.building] > 1): _load(file, folder)
        for file in files
    }


def loads_in_a_row(split: str) -> dict[str, pd.Series]:
    """Return the same for the buildings that have three years in a row, as one load each."""
    years = defaultdict[str, list[pd.Series]](list)
    for file in _listed(IN_A_ROW, split):
        years[f"b{file.building}"].append(_load(file, cache_folder()))
    return {name: pd.concat(parts) for name, parts in years.items()}


def _load(file: BuildingYear, folder: Path) -> pd.Series:
    if not (path := folder / file.path).is_file():
        raise InputError(
            f"The measured buildings are not all in {folder}. Fetch them with: paed data buildings"
        )
    content = read_bytes(path, LIMIT_MB)
    if hashlib.sha256(content).hexdigest() != file.sha256:
        raise InputError(f"{path} is damaged. Fetch it again with: paed data buildings")
    load_kw = pd.read_csv(io.BytesIO(content), index_col=0, parse_dates=True).iloc[:, 0]
    known = np.flatnonzero(load_kw > 0)  # a zero is a gap
    return pd.Series(np.interp(np.arange(len(load_kw)), known, load_kw.iloc[known]), load_kw.index)
