"""Set prices and stock together when demand is Brownian (Chen, Wu and Yao, 2006)."""

from pricecycle.model import Model
from pricecycle.symbolic.errors import ModelError, NoOptimumError, PricecycleError

__all__ = ["Model", "ModelError", "NoOptimumError", "PricecycleError"]
