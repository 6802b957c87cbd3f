"""The policy protocol, the reference rules, the guard and learned agents."""

from paed_gym.policies.adapters import ObservationPolicy, as_policy
from paed_gym.policies.baselines import GridOnly, PeakOblivious
from paed_gym.policies.bed import Bed
from paed_gym.policies.bed_lookahead import BedLookahead
from paed_gym.policies.bed_ramp import BedRamp
from paed_gym.policies.cap import CapPolicy
from paed_gym.policies.guard import Guard
from paed_gym.policies.offline import Offline
from paed_gym.policies.pace import Pace
from paed_gym.policies.protocol import Policy, Slot
from paed_gym.policies.red import Red
from paed_gym.policies.rhc import Rhc

__all__ = [
    "Bed",
    "BedLookahead",
    "BedRamp",
    "CapPolicy",
    "GridOnly",
    "Guard",
    "ObservationPolicy",
    "Offline",
    "Pace",
    "PeakOblivious",
    "Policy",
    "Red",
    "Rhc",
    "Slot",
    "as_policy",
]
