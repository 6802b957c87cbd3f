"""The service over MQTT."""

import json
import os
import re
import ssl
import sys
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, Self
from urllib.parse import urlsplit

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from paed_gym.common.errors import InputError
from paed_gym.live.discovery import DISCOVERY, discovery, slug
from paed_gym.live.reading import ReadingError
from paed_gym.live.service import Service
from paed_gym.live.store import StateError
from paed_gym.live.tracker import LOG

USERNAME_VARIABLE, PASSWORD_VARIABLE = "PAED_MQTT_USERNAME", "PAED_MQTT_PASSWORD"
_WATCH_SECONDS = 1.0
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_MOST_WAITING = 100_000


class Broker(NamedTuple):
    """A broker's address, its TLS if any, and what our topics start with, if that was given."""

    host: str
    port: int
    tls: ssl.SSLContext | None
    prefix: str

    @classmethod
    def parse(cls, url: str, mqtt_ca: Path | None = None) -> Self:
        """Return the broker at a URL. No message repeats that, since it may hold a password."""
        if "@" in url:
            raise InputError(
                "`mqtt` must not hold a user or a password, as other users can read a command "
                f"line. Put them in {USERNAME_VARIABLE} and {PASSWORD_VARIABLE}."
            )
        try:
            parts = urlsplit(url)
            port = parts.port or _PORTS[parts.scheme]
            if parts.scheme not in _PORTS or not parts.hostname or re.search("[+#?]", url):
                raise ValueError
        except (ValueError, KeyError):
            raise InputError(
                "`mqtt` must be like mqtt://HOST, mqtts://HOST or mqtt://HOST:PORT/TOPIC."
            ) from None
        if mqtt_ca and parts.scheme != "mqtts":
            raise InputError("`mqtt_ca` is for TLS, so `mqtt` must begin with mqtts://.")
        try:
            tls = ssl.create_default_context(cafile=mqtt_ca) if parts.scheme == "mqtts" else None
        except OSError:
            raise InputError(
                f"`mqtt_ca` must be a PEM certificate, and {mqtt_ca} is not."
            ) from None
        return cls(parts.hostname, port, tls, parts.path.strip("/"))


class Bridge:
    """Takes readings and prices, and publishes the advice, from `with` to its end.

    It connects in the background, and again whenever the broker has gone. The advice is neither
    retained nor queued, so nobody is handed an old one. A reading is acknowledged only once it is
    on disk, and until then it waits, with those behind it.
    """

    def __init__(self, service: Service, broker: Broker) -> None:
        self._service, self._broker, self._site = service, broker, service.controller.site
        self.prefix = broker.prefix or f"paed/{slug(self._site.name)}"
        if service.is_demo and broker.prefix:  # real equipment may be listening there
            self.prefix += "_demo"
        self._takers: dict[str, Callable[[bytes], Any]] = {
            f"{self.prefix}/reading": service.post,
            f"{self.prefix}/prices": service.post_prices,
        }
        # The session is kept, so the broker holds the readings that come while we are down.
        self._client = client = Client(
            CallbackAPIVersion.VERSION2, slug(self.prefix), clean_session=False, manual_ack=True
        )
        if username := os.environ.get(USERNAME_VARIABLE):
            client.username_pw_set(username, os.environ.get(PASSWORD_VARIABLE))
        if broker.tls:
            client.tls_set_context(broker.tls)
        client.will_set(f"{self.prefix}/availability", "offline", 1, retain=True)
        client.reconnect_delay_set(1, 5)
        client.on_connect, client.on_message = self._connected, self._received
        client.on_connect_fail = self._not_connected
        client.on_disconnect = lambda *_: self._report("has closed the connection")
        self._is_online: bool | None = None
        self._troubles: set[str] = set()
        self._lock, self._stopped = threading.Lock(), threading.Event()
        self._waiting = deque[tuple[int, MQTTMessage]](maxlen=_MOST_WAITING)
        self._connection, self._fault, self._has_news = 0, "", threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> Self:
        self._service.listeners.append(self._publish)
        self._service.checks["mqtt"] = self._client.is_connected
        self._client.connect_async(self._broker.host, self._broker.port, keepalive=15)
        self._client.loop_start()
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._has_news.set()
        self._watcher.join()
        self._publish()
        self._client.disconnect()
        self._client.loop_stop()

    def _report(self, trouble: str) -> None:
        if not (trouble in self._troubles or self._stopped.is_set()):
            LOG.warning("The MQTT broker %s. Trying again until it answers.", trouble)
        self._troubles.add(trouble)

    def _not_connected(self, *_: object) -> None:
        error = sys.exception()  # paho calls this while it handles one, but does not pass it on
        if isinstance(error, ssl.SSLCertVerificationError):
            self._report(
                f"has a certificate that is not trusted: {error.verify_message.rstrip('.')}. If it "
                "has its own CA, pass --mqtt-ca"
            )
        elif isinstance(error, ssl.SSLError | ConnectionResetError) and self._broker.tls:
            self._report("does not complete a TLS handshake. Check its port")
        else:
            self._report("cannot be reached")

    def _connected(self, client: Client, _: Any, flags: Any, reason: Any, more: Any) -> None:
        if reason.is_failure:
            self._report(f"says: {reason}. Check {USERNAME_VARIABLE} and {PASSWORD_VARIABLE}")
            return
        LOG.info("Connected to the MQTT broker. Readings go to %s/reading.", self.prefix)
        self._troubles.clear()
        self._connection += 1
        client.subscribe([*((topic, 1) for topic in self._takers), (f"{DISCOVERY}/status", 0)])
        self._introduce()

    def _introduce(self) -> None:
        for topic, configuration in discovery(self._site, self.prefix):
            self._client.publish(topic, json.dumps(configuration), retain=True)
        self._is_online = None
        self._publish()

    def _received(self, client: Client, _: Any, message: MQTTMessage) -> None:
        if message.topic in self._takers:
            self._waiting.append((self._connection, message))
            self._has_news.set()
            return
        if message.payload == b"online":  # Home Assistant has started
            self._introduce()
        client.ack(message.mid, message.qos)

    def _take_waiting(self) -> None:
        """Store the readings in their order, as far as the state lets us."""
        while self._waiting and not self._stopped.is_set():
            connection, message = self._waiting[0]
            try:
                self._takers[message.topic](bytes(message.payload))
            except ReadingError as error:
                self._client.publish(f"{self.prefix}/refused", json.dumps({"detail": str(error)}))
            except StateError as error:
                if self._fault != (fault := str(error)):
                    LOG.error("%s Readings wait until it can be used.", fault)
                self._fault = fault
                return
            except Exception:  # it would fail again, and hold up all the others
                LOG.exception("A reading could not be taken.")
            self._waiting.popleft()
            self._fault = ""
            if connection == self._connection:  # after another, the broker sends it again
                self._client.ack(message.mid, message.qos)

    def _publish(self, with_advice: bool = True) -> None:
        """Publish the advice while it holds, and say whether it does."""
        with self._lock:
            try:
                advice = None if self._stopped.is_set() else self._service.advice()
            except Exception:
                advice = None  # whoever asked for the failed step has been told why
            if advice and (with_advice or not self._is_online):
                self._client.publish(f"{self.prefix}/advice", json.dumps(advice.to_dict()))
            if self._is_online is not (is_online := advice is not None):
                state, self._is_online = "online" if is_online else "offline", is_online
                self._client.publish(f"{self.prefix}/availability", state, retain=True)

    def _watch(self) -> None:
        while not self._stopped.is_set():
            self._has_news.wait(_WATCH_SECONDS)
            self._has_news.clear()
            self._take_waiting()
            self._publish(with_advice=False)
