"""Dropping connections that do not ask for anything, so that they keep no reading out."""

from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol

REQUEST_SECONDS = 8.0  # for a whole request to arrive
MOST_CONNECTIONS = 100


class ImpatientProtocol(H11Protocol):
    """Uvicorn's HTTP, with a time limit before a request. It has one only between requests."""

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._timer = self.loop.call_later(REQUEST_SECONDS, self._time_is_up)
        peers: list[Any] = [*self.connections]
        peers = [peer for peer in peers if not peer.transport.is_closing()]
        if len(peers) > MOST_CONNECTIONS:  # the one that has been silent for longest makes room
            waiting = (peer for peer in peers if peer._is_waiting)
            min(waiting, key=lambda peer: peer._timer.when()).transport.abort()

    def on_response_complete(self) -> None:
        self._wait()
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        super().connection_lost(exc)

    @property
    def _is_waiting(self) -> bool:
        return self.cycle is None or self.cycle.more_body or self.cycle.response_complete

    def _wait(self) -> None:
        self._timer.cancel()
        self._timer = self.loop.call_later(REQUEST_SECONDS, self._time_is_up)

    def _time_is_up(self) -> None:
        if self._is_waiting:
            self.transport.abort()
        else:
            self._wait()
