"""What HTTP and MQTT share: readings and prices as bytes, advice that expires, and the health."""

import json
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from typing import Any

from paed_gym.common.version import __version__
from paed_gym.live.advice import Advice
from paed_gym.live.controller import Controller
from paed_gym.live.store import StateError

MAX_BYTES, MAX_PRICE_BYTES = 4096, 262_144
GRACE_SECONDS = 60.0  # for the reading that ends a slot to arrive


class Service:
    """A controller, and those who wait for its advice.

    Attributes:
        listeners: Each is called after every new advice.
        checks: By name, whether each other part of the service is working.
    """

    def __init__(self, controller: Controller, is_demo: bool = False) -> None:
        self.controller, self.is_demo = controller, is_demo
        self.listeners: list[Callable[[], None]] = []
        self.checks: dict[str, Callable[[], bool]] = {}

    def post(self, content: bytes) -> Advice:
        """Take a reading in JSON, and return the advice."""
        return self.take(self._parsed(content, "a reading", MAX_BYTES))

    def post_prices(self, content: bytes) -> datetime:
        """Take spot prices in JSON. Returns the time at which they end."""
        before, message = self.controller.advice, self._parsed(content, "prices", MAX_PRICE_BYTES)
        until = self.controller.receive_prices(message)
        if self.controller.advice != before:
            self.announce()
        return until

    def _parsed(self, content: bytes, what: str, most: int) -> Any:
        if self.is_demo:
            self.controller.refuse("This is a demo, which makes its own readings.", what)
        if len(content) > most:
            self.controller.refuse(f"{what.capitalize()} may have at most {most} bytes.", what)
        try:
            return json.loads(content)
        except (ValueError, RecursionError) as error:
            self.controller.refuse(f"It is not valid JSON: {error}.", what)

    def take(self, message: Any) -> Advice:
        """Take a reading that has been parsed, and return the advice."""
        before, advice = self.controller.advice, self.controller.receive(message)
        if advice is not before:
            self.announce()
        return advice

    def announce(self) -> None:
        """Tell the listeners that the advice has changed."""
        for listener in self.listeners:
            listener()

    def advice(self) -> Advice | None:
        """Return the current advice, or `None` if there is none or it has expired."""
        holds = self.controller.seconds_left(self.is_demo) > -GRACE_SECONDS
        return self.controller.advice if holds else None

    def health(self) -> dict[str, Any]:
        """Return the health: `waiting` before the first reading, `stale` once advice expires.

        It is `degraded` while the state cannot be used, or any other check fails.
        """
        controller, latest, status = self.controller, None, "degraded"
        with suppress(StateError):
            latest = controller.advice
            status = "waiting" if latest is None else "ok" if self.advice() else "stale"
        checks = {name: check() for name, check in self.checks.items()}
        checks |= {"state": False} if (fault := controller.fault) else {}
        return {
            "status": status if all(checks.values()) else "degraded",
            "version": __version__,
            "site": controller.site.name,
            "policy": controller.policy_name,
            "last_reading": latest and latest.time.isoformat(),
            "checks": checks,
            "notes": [*filter(None, [fault]), *(latest.notes if latest else ())],
        }
