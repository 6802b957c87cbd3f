"""Agent folders: a manifest and weights. They hold data, and loading one never runs code."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike, bundled, read_bytes, write_together
from paed_gym.common.schema import Document, Section
from paed_gym.control.guard import Guard
from paed_gym.control.live import Live
from paed_gym.control.loop import play
from paed_gym.control.protocol import Policy
from paed_gym.learned.actions import ACTIONS, CAP, Action
from paed_gym.learned.controls import Controlled, Controls
from paed_gym.learned.functions import ObservationPolicy, SitePolicy
from paed_gym.learned.live.features import FEATURE_NAMES
from paed_gym.learned.live.limit import DECISION_HOURS, around_the_rule
from paed_gym.learned.live.policy import LivePolicy
from paed_gym.learned.network import WEIGHTS_LIMIT_MB, Network, pack_arrays, unpack_arrays
from paed_gym.learned.observation import BASE_SIZE
from paed_gym.learned.residual import ResidualPolicy
from paed_gym.learned.site_observation import ENGINE_ENTRIES, SIZE
from paed_gym.model.equipment import Battery
from paed_gym.model.sample import sample_cycle
from paed_gym.model.support import Trait
from paed_gym.policies.adapters import as_policy

MANIFEST = "agent.json"
WEIGHTS = "weights.npz"

_UNRECORDED = (
    "it does not record what it controls, so it drives the generator wherever there is one. Set "
    f'interface.controls in its {MANIFEST} to "generator" or "battery".'
)
_BARE = {"raw": BASE_SIZE, "site": SIZE}


class Interface(Section):
    """How an agent's network meets the problem."""

    action: str = Field(
        "cap", description="A residual action, or an environment's own: raw, site or live"
    )
    decision_hours: float = Field(CAP.decision_hours, gt=0, description="Hours between decisions")
    lookahead: int = Field(0, ge=0, description="Later slots in a raw observation")
    guarded: bool = Field(False, description="Whether it runs under the guard")
    guard_ratio: float | None = Field(None, ge=1, description="By default 2 - beta")
    controls: Controlled | None = Field(None, description="What PAEDSite-v0's action drives")
    engine: bool | None = Field(None, description="Whether PAEDSite-v0 shows an engine's entries")
    around_rule: bool | None = Field(
        None, description="Whether a live agent's network gives an offset from the rule's limit"
    )

    @field_validator("action")
    @classmethod
    def _is_known(cls, action: str) -> str:
        if action not in (names := [*ACTIONS, *_BARE, "live"]):
            raise ValueError(f"it must be one of {', '.join(names)}")
        return action

    @model_validator(mode="before")
    @classmethod
    def _at_the_live_pace(cls, keys: Any) -> Any:
        is_live = isinstance(keys, dict) and keys.get("action") == "live"
        return {"decision_hours": DECISION_HOURS} | keys if is_live else keys

    @model_validator(mode="after")
    def _fits_its_action(self) -> Self:
        for key, action in (("controls", "site"), ("engine", "site"), ("around_rule", "live")):
            if getattr(self, key) and self.action != action:
                raise ValueError(f"{key} is only for the action {action}")
        if self.is_live and self.lookahead:
            raise ValueError("the action live does not support lookahead")
        return self

    @property
    def is_live(self) -> bool:
        """Whether it has the observation and the action of `PAEDLive-v0`."""
        return self.action == "live"

    @property
    def residual(self) -> Action | None:
        """Its entry in the table of actions, unless it is bare."""
        return ACTIONS.get(self.action)

    @property
    def inputs(self) -> int:
        """The size of the observation."""
        if self.residual:
            return len(self.residual.feature_names)
        if self.is_live:
            return len(FEATURE_NAMES)
        return _BARE[self.action] + len(ENGINE_ENTRIES) * bool(self.engine) + 2 * self.lookahead

    @property
    def has_memory(self) -> bool:
        """Whether it is shown its site's past."""
        return self.is_live or bool(self.residual and self.residual.rule.history_days)

    @property
    def is_bare(self) -> bool:
        """Whether it uses an environment's own observation and action."""
        return self.action in _BARE

    def check_fits(self, network: Network, source: object) -> None:
        """Refuse a network that takes another observation."""
        if network.inputs != self.inputs:
            raise InputError(
                f"{source} takes {network.inputs} inputs, but its interface gives {self.inputs}."
            )
        if self.controls and network.outputs != Controls.named(self.controls).size:
            raise InputError(
                f"{source} has {network.outputs} outputs, which does not fit "
                f'controls = "{self.controls}".'
            )

    def function(self, network: Network) -> Callable[[Any], Any]:
        """Return the function from observations to actions that a network stands for."""
        return partial(_around_the_rule, network) if self.around_rule else network

    def policy(self, network: Network, name: str, stopped_early: bool = False) -> Policy:
        """Return the policy that runs `network` this way."""
        policy: Any
        if self.is_live:
            policy = LivePolicy(self.function(network), self.decision_hours, name=name)
        elif self.residual:
            policy = ResidualPolicy(self.action, network, self.decision_hours, name=name)
        elif self.action == "raw":
            policy = ObservationPolicy(network, self.lookahead, name=name)
        else:
            policy = SitePolicy(
                network, self.lookahead, name=name, controls=self.controls, engine=bool(self.engine)
            )
            policy.note = _UNRECORDED if not self.controls and network.outputs == 1 else ""
        policy.stopped_early = stopped_early
        policy = Guard(policy, self.guard_ratio, name=name) if self.guarded else policy
        return Live(policy, name=name) if self.is_live else policy


def _around_the_rule(network: Network, observations: Any) -> Any:
    return around_the_rule(observations, network(observations))


class Manifest(Document):
    """`agent.json`. Only `interface` decides what the agent does; `training` is a record."""

    interface: Interface
    weights_sha256: str | None = None
    training: dict[str, Any] = Field(default_factory=dict)


def shipped_agents() -> dict[str, Path]:
    """Return every folder in `agents/`, by name."""
    folders = sorted(bundled("agents").glob("[!.]*"))
    return {folder.name: folder for folder in folders if folder.is_dir()}


def load_agent(folder: PathLike) -> Policy:
    """Return the policy in an agent folder, named after the folder."""
    folder = Path(folder)
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} is not an agent folder: it has no {MANIFEST}.")
    manifest = Manifest.load(folder / MANIFEST)
    path = folder / WEIGHTS
    content = read_bytes(path, WEIGHTS_LIMIT_MB)
    outputs = 2 if manifest.interface.action == "site" else 1
    network = Network.from_arrays(unpack_arrays(content, path), path, outputs)
    manifest.interface.check_fits(network, path)
    if manifest.weights_sha256 not in (None, hashlib.sha256(content).hexdigest()):
        raise InputError(f"{path} is damaged or replaced: its checksum is not that in {MANIFEST}.")
    stopped_early = manifest.training.get("finished") is False
    return manifest.interface.policy(network, folder.resolve().name, stopped_early)


def save_agent(
    folder: PathLike, network: Network, interface: Interface, training: dict[str, Any] | None = None
) -> None:
    """Write an agent folder. `training` is any JSON record of how the weights were made."""
    if interface.action == "site" and not interface.controls:
        interface = interface.model_copy(update={"controls": network.controls})
    if interface.action == "site" and network.inputs == interface.inputs + len(ENGINE_ENTRIES):
        interface = interface.model_copy(update={"engine": True})
    interface.check_fits(network, "The network")
    if network.source is not None:
        _check_plays_alike(network, interface)
    content = pack_arrays(network.arrays())
    checksum = hashlib.sha256(content).hexdigest()
    manifest = Manifest(interface=interface, weights_sha256=checksum, training=training or {})
    folder = Path(folder)
    write_together([(folder / WEIGHTS, content), (folder / MANIFEST, manifest.json_text())])


def _check_plays_alike(network: Network, interface: Interface) -> None:
    """Refuse an interface other than the model's own. Adding a guard afterwards is allowed."""
    needs = interface.residual.supports.needs if interface.residual else set()
    has_battery = Trait.BATTERY in needs or network.outputs > 1 or interface.controls == "battery"
    cycle = sample_cycle(Battery(20, 40) if has_battery else None)
    cycle = cycle.replace(ramp_up_kw=15, ramp_down_kw=15) if Trait.RAMP_LIMITS in needs else cycle
    trained = play(as_policy(network.source), cycle, 0)
    for tried in (interface.model_copy(update={"guarded": False}), interface):
        if np.allclose(play(tried.policy(network, ""), cycle, 0), trained, atol=0.01):
            return
    raise InputError(
        "The interface does not play the network as its own wrappers do. Match their action, "
        "decision_hours and guard; or keep the model's .zip, and score it with paed_gym.EnvAgent."
    )
