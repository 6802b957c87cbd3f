"""Finding a suite by its name or its file.

The readers are imported as they are needed, so that a worker which is only handed cycles never
loads pandas.
"""

import os
from collections.abc import Iterable
from pathlib import Path

from paed_gym.common.errors import unknown
from paed_gym.common.files import PathLike, bundled_configs
from paed_gym.model.cycle import BillingCycle
from paed_gym.site.suite import Suite

# After a suite's name, this names its terms on measured buildings.
BUILDINGS = "@buildings"
_OWN_SITES_ONLY = ("campus", "solar")


def suite_names() -> list[str]:
    """Return the benchmark suites' names: the paper's problem, then each other with its twins."""
    names = bundled_configs("suites")
    return sorted(names, key=lambda name: (f"{name.split('-')[0]}-train" in names, name))


def years_names() -> list[str]:
    """Return the suites of whole runs, which are only on the buildings, each with its twins."""
    twins = "", "-train", "-validation"
    return [f"{name}{twin}{BUILDINGS}" for name in bundled_configs("years") for twin in twins]


def is_benchmark(name: PathLike) -> bool:
    """Return whether a name is that of a benchmark suite, on its own sites or on the buildings."""
    base = str(name).removesuffix(BUILDINGS)
    return base in suite_names() and (
        base == str(name) or base.split("-")[0] not in _OWN_SITES_ONLY
    )


def is_released(name: PathLike) -> bool:
    """Return whether a name is that of a benchmark suite or of a suite of whole runs."""
    return is_benchmark(name) or name in years_names()


def load_suite(name: PathLike) -> Suite:
    """Return the cycles of a benchmark suite, a site's TOML file, or a JSON file of cycles."""
    if is_benchmark(name):
        from paed_gym.suites.benchmark import benchmark_suite, buildings_suite

        base = str(name).removesuffix(BUILDINGS)
        return benchmark_suite(base) if base == name else buildings_suite(base)
    if name in years_names():
        from paed_gym.suites.benchmark import years_suite

        return years_suite(str(name).removesuffix(BUILDINGS))
    path = Path(name)
    if path.suffix.lower() == ".json":
        from paed_gym.suites.cycle_file import load_cycles

        return Suite.of(path.stem, load_cycles(path))
    if path.suffix.lower() == ".toml":
        from paed_gym.site.file import load_site

        return load_site(path).suite
    hint = f"Any but campus and solar may end in {BUILDINGS}. Or give a site's TOML file."
    raise unknown("suite", str(name), [*suite_names(), *years_names()], hint)


def as_suite(cycles: Iterable[BillingCycle] | PathLike) -> Suite:
    """Return a suite as it is, one found by `load_suite`, a site's, or one made of loose cycles."""
    if isinstance(cycles, str | os.PathLike):
        return load_suite(cycles)
    cycles = getattr(cycles, "suite", cycles)
    return cycles if isinstance(cycles, Suite) else Suite.of("cycles", cycles)
