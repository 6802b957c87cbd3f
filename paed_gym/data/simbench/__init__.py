"""The SimBench extract: profiles of 2016 at 15 minutes, under the ODbL (see NOTICE)."""

import hashlib
import io
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError, unknown
from paed_gym.common.files import PathLike, write_atomically
from paed_gym.model.cycle import Floats

EXTRACT = Path(__file__).with_name("profiles.npz")
WHEEL = "simbench==1.6.3"

_WHEEL_SHA256 = "8b48bdab2445286a96649eb18bb09476d000a0e212fd57fdba83399df54af4de"
_FOLDER = "simbench/networks/1-complete_data-mixed-all-0-sw"
_LOADS = (
    *("BL-H", "G0-A", "G0-M", "G1-A", "G1-B", "G1-C", "G2-A", "G3-A", "G3-H", "G3-M", "G4-A"),
    *("G4-B", "G4-H", "G4-M", "G5-A", "G6-A", "H0-H", "L0-A", "L1-A", "L2-A", "L2-M", "WB-H"),
    *("mv_comm", "APLS_A_11.0", "APLS_B_11.0", "APLS_A_22.0"),
)
_RENEWABLES = (*(f"WP{i}" for i in range(1, 13)), *(f"PV{i}" for i in range(1, 9)))
_MILLIONTHS = 1e6


@cache
def clock() -> pd.DatetimeIndex:
    """Return the start of each of the year's 35,136 slots."""
    return pd.date_range("2016", "2017", freq="15min", tz="Europe/Berlin", inclusive="left")


def profile(name: str) -> Floats:
    """Return one profile, as a share of its rated power."""
    with np.load(EXTRACT) as extract:
        if name not in extract:
            raise unknown("SimBench profile", name, extract)
        return np.ascontiguousarray(extract[name].T).view("<i4").ravel() / _MILLIONTHS


def rebuild(wheel: PathLike) -> None:
    """Write the extract from SimBench's wheel."""
    if hashlib.sha256(Path(wheel).read_bytes()).hexdigest() != _WHEEL_SHA256:
        raise InputError(f"{wheel} is not the wheel of {WHEEL}.")
    planes = {}
    with zipfile.ZipFile(wheel) as archive:
        for file, names, suffix in (("Load", _LOADS, "_pload"), ("RES", _RENEWABLES, "")):
            columns = ["time", *(name + suffix for name in names)]
            table = pd.read_csv(
                archive.open(f"{_FOLDER}/{file}Profile.csv"), sep=";", usecols=columns
            )
            if list(table["time"]) != list(clock().strftime("%d.%m.%Y %H:%M")):
                raise InputError(f"{file}Profile.csv is not on the Europe/Berlin clock of 2016.")
            for name in names:
                whole = np.rint(table[name + suffix].to_numpy() * _MILLIONTHS).astype("<i4")
                # One row for each byte of the integers, which compresses far better.
                planes[name] = np.ascontiguousarray(whole.view(np.uint8).reshape(-1, 4).T)
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **planes)  # type: ignore[arg-type]
    write_atomically(EXTRACT, buffer.getvalue())
