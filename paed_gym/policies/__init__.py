"""Every kind of policy under one name, and finding one by its name."""

from paed_gym.control.battery.tuning import BatteryTuning as Habits
from paed_gym.control.engine import EngineTuning
from paed_gym.control.order import Order
from paed_gym.control.protocol import Policy, Slot
from paed_gym.control.rules.baselines import GridOnly, PeakOblivious
from paed_gym.control.rules.bed import Bed
from paed_gym.control.rules.bed_lookahead import BedLookahead
from paed_gym.control.rules.bed_ramp import BedRamp
from paed_gym.control.rules.last_month import LastMonth
from paed_gym.control.rules.offline import Offline
from paed_gym.control.rules.pace import Pace
from paed_gym.control.rules.recall import Recall
from paed_gym.control.rules.red import Red
from paed_gym.control.rules.reserve import Reserve
from paed_gym.control.rules.rhc import Rhc
from paed_gym.interop.env_agent import EnvAgent
from paed_gym.learned.functions import ObservationPolicy, SitePolicy
from paed_gym.learned.live.policy import LivePolicy
from paed_gym.learned.residual import CapPolicy, RecallPolicy, ResidualPolicy, StoragePolicy
from paed_gym.policies.adapters import as_policy
from paed_gym.policies.registry import Guard, Live, resolve_policy

__all__ = [
    "Bed",
    "BedLookahead",
    "BedRamp",
    "CapPolicy",
    "EngineTuning",
    "EnvAgent",
    "GridOnly",
    "Guard",
    "Habits",
    "LastMonth",
    "Live",
    "LivePolicy",
    "ObservationPolicy",
    "Offline",
    "Order",
    "Pace",
    "PeakOblivious",
    "Policy",
    "Recall",
    "RecallPolicy",
    "Red",
    "Reserve",
    "ResidualPolicy",
    "Rhc",
    "SitePolicy",
    "Slot",
    "StoragePolicy",
    "as_policy",
    "resolve_policy",
]
