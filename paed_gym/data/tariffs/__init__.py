"""Tariffs: our TOML format, URDB's JSON, and spot prices from a file."""

from pathlib import Path

import pandas as pd

from paed_gym.common.errors import unknown
from paed_gym.common.files import PathLike, bundled_configs
from paed_gym.common.schema import read_structured
from paed_gym.data.tariffs.model import Tariff
from paed_gym.data.tariffs.plan import RatePlan, Version
from paed_gym.data.tariffs.sections import Export, SpotPrices

__all__ = ["RatePlan", "Tariff", "load_tariff"]


def load_tariff(source: PathLike | Tariff | RatePlan) -> RatePlan:
    """Return a tariff in `configs/tariffs/` by its name, a TOML file or a URDB JSON file."""
    if isinstance(source, RatePlan):
        return source
    if isinstance(source, Tariff):
        return _plan(source, Path("tariff"))
    known = bundled_configs("tariffs")
    path = known.get(str(source), Path(source))
    if not path.suffix and not path.exists():
        raise unknown("tariff", str(source), known, "Or give a TOML or URDB JSON file.")
    if path.suffix.lower() != ".json":
        return _plan(Tariff.load(path), path)
    from paed_gym.data.tariffs.urdb import urdb_versions

    versions = urdb_versions(read_structured(path), path)
    return RatePlan(versions[-1].tariff.name or path.stem, versions, files=(path,))


def _plan(tariff: Tariff, path: Path) -> RatePlan:
    notes, files, export = list[str](), [path], tariff.export or Export()

    def read(source: SpotPrices) -> pd.Series:
        from paed_gym.data.tariffs.spot import read_spot_prices

        files.append(path.parent / source.file)
        return read_spot_prices(source, path.parent, notes)

    spot = None if tariff.spot is None else read(tariff.spot)
    export_spot = spot if export.spot or export.net_metering else None
    if isinstance(export.spot, SpotPrices):
        export_spot = read(export.spot)
    name, versions = tariff.name or path.stem, (Version(tariff),)
    return RatePlan(name, versions, spot, tuple(notes), tuple(files), export_spot=export_spot)
