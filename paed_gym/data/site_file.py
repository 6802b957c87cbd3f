"""A site as a TOML file, which names its meter file and its tariff."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Self

from paed_gym.common.files import PathLike, bundled_configs
from paed_gym.common.schema import Document
from paed_gym.data.billing import Generator
from paed_gym.data.meters import MeterOptions
from paed_gym.data.site import Site, make_site


class MeterFile(MeterOptions):
    """A meter file and how to read it."""

    file: str


class SiteFile(Document):
    """A site's file. Relative paths in it start from its own folder."""

    name: str | None = None
    tariff: str | None = None
    ignore_unsupported: bool = False
    meter: MeterFile
    generator: Generator

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read the file, with its paths made usable from the working folder."""
        return super().load(path)._with_paths(lambda file: str(Path(path).parent / file))

    def save(self, path: PathLike) -> None:
        """Write the file, with its paths made relative to it, so that they can move together."""
        folder = Path(path).resolve().parent
        stored = self._with_paths(lambda file: _relative(Path(file).resolve(), folder))
        Document.save(stored, path)

    def site(self) -> Site:
        """Read the files that this one names."""
        return make_site(
            self.meter.file,
            tariff=self.tariff,
            ignore_unsupported=self.ignore_unsupported,
            name=self.name,
            **self.generator.model_dump(),
            **self.meter.model_dump(exclude={"file"}),
        )

    def _with_paths(self, change: Callable[[str], str]) -> Self:
        meter = self.meter.model_copy(update={"file": change(self.meter.file)})
        is_file = self.tariff is not None and self.tariff not in bundled_configs("tariffs")
        tariff = change(str(self.tariff)) if is_file else self.tariff
        return self.model_copy(update={"meter": meter, "tariff": tariff})


def load_site(path: PathLike) -> Site:
    """The site in a TOML file."""
    return SiteFile.load(path).site()


def _relative(path: Path, folder: Path) -> str:
    same_drive = path.anchor == folder.anchor
    return Path(os.path.relpath(path, folder) if same_drive else path).as_posix()
