"""State estimators: a model and measurements in, estimates with their uncertainty out."""

from .base import Estimator
from .constraints import Constraints
from .continuous import ContinuousEKF
from .data import Gaussian, Noise, Samples
from .ekf import EKF
from .enkf import EnKF
from .errors import DivergenceError, SetupError
from .functions import FunctionModel
from .learning import learn_sigma_rule
from .mhe import MHE
from .model import Batch, ContinuousModel, HybridModel, Interval, Model
from .particle import ParticleFilter
from .results import Divergence, Estimates
from .rules import SigmaRule
from .track import Track
from .transforms import linearise, unscented_transform
from .ukf import UKF

__all__ = [
    "EKF",
    "MHE",
    "UKF",
    "Batch",
    "Constraints",
    "ContinuousEKF",
    "ContinuousModel",
    "Divergence",
    "DivergenceError",
    "EnKF",
    "Estimates",
    "Estimator",
    "FunctionModel",
    "Gaussian",
    "HybridModel",
    "Interval",
    "Model",
    "Noise",
    "ParticleFilter",
    "Samples",
    "SetupError",
    "SigmaRule",
    "Track",
    "learn_sigma_rule",
    "linearise",
    "unscented_transform",
]
