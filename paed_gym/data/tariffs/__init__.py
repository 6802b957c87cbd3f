"""Tariffs."""

from paed_gym.common.files import bundled_configs
from paed_gym.data.tariffs.model import Tariff
from paed_gym.data.tariffs.plan import RatePlan, Version


def load_tariff(name: str) -> RatePlan:
    """A tariff in `configs/tariffs/`."""
    return RatePlan(name, (Version(Tariff.load(bundled_configs("tariffs")[name])),))
