"""How each contract is estimated: what it reads of the paths, what is sampled, and with which controls."""

from .._common.modules import modules_of
from .base import Estimator, estimator_for

__all__ = ["Estimator", "estimator_for"]

modules_of(__name__)  # each registers its estimators as it loads
