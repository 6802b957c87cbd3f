"""The sensors that Home Assistant finds by MQTT."""

import re
import zlib
from collections.abc import Iterator
from typing import Any

from paed_gym.common.version import __version__
from paed_gym.live.service import GRACE_SECONDS
from paed_gym.site.site import Site

DISCOVERY = "homeassistant"
_SENSORS = {"limit_kw": "Import limit", "import_kw": "Import allowed"}
_GENERATOR = {"generator_kw": "Generator set-point", "generator_base_kw": "Generator base load"}
_BATTERY = {
    "battery_kw": "Battery set-point",
    "discharge_above_kw": "Discharge above",
    "recharge_under_kw": "Recharge under",
    "reserve_kwh": "Battery reserve",
}


def slug(text: str) -> str:
    """Return a name as a topic or an id can hold it.

    One in another script keeps a digest of itself.
    """
    words = re.findall("[a-z0-9]+", text.lower())
    return "_".join(
        words + [f"{zlib.crc32(text.encode()):08x}"] * (not text.isascii() or not words)
    )


def discovery(site: Site, prefix: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the topic and the configuration of each of Home Assistant's sensors."""
    node = slug(prefix)
    device = {"identifiers": [node], "name": f"paed {site.name}", "sw_version": __version__}

    def shared(key: str, name: str) -> dict[str, Any]:
        return {
            "name": name,
            "unique_id": f"{node}_{key}",
            "state_topic": f"{prefix}/advice",
            "value_template": f"{{{{ value_json.{key} }}}}",
            "availability_topic": f"{prefix}/availability",
            "expire_after": round(site.slot.total_seconds() + GRACE_SECONDS),
            "device": device,
        }

    sensors = _SENSORS | (_GENERATOR if site.has_generator else {})
    for key, name in (sensors | (_BATTERY if site.battery else {})).items():
        is_energy = key.endswith("kwh")
        configuration = {
            "unit_of_measurement": "kWh" if is_energy else "kW",
            "device_class": "energy_storage" if is_energy else "power",
            "state_class": "measurement",
            "suggested_display_precision": 1,
        }
        yield f"{DISCOVERY}/sensor/{node}/{key}/config", configuration | shared(key, name)
    if site.generator.max_run_hours is not None:
        key, payloads = "generator_may_run", {"payload_on": "True", "payload_off": "False"}
        yield (
            f"{DISCOVERY}/binary_sensor/{node}/{key}/config",
            payloads | shared(key, "Generator may run"),
        )
