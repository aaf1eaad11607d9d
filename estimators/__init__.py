"""State estimators: a model and measurements in, estimates with their uncertainty out."""

from .base import Estimator
from .constraints import Constraints
from .data import Gaussian, Noise, Samples
from .ekf import EKF
from .errors import DivergenceError, SetupError
from .functions import FunctionModel
from .model import Batch, ContinuousModel, HybridModel, Interval, Model
from .results import Divergence, Estimates
from .rules import SigmaRule
from .track import Track
from .transforms import linearise, unscented_transform
from .ukf import UKF

__all__ = [
    "EKF",
    "UKF",
    "Batch",
    "Constraints",
    "ContinuousModel",
    "Divergence",
    "DivergenceError",
    "Estimates",
    "Estimator",
    "FunctionModel",
    "Gaussian",
    "HybridModel",
    "Interval",
    "Model",
    "Noise",
    "Samples",
    "SetupError",
    "SigmaRule",
    "Track",
    "linearise",
    "unscented_transform",
]
