"""How each contract is estimated: what it reads of the paths, what is sampled, and with which controls."""

import functools

from .._contracts.asian import Asian
from .._contracts.autocallable import Autocallable
from .._contracts.barrier import Knocked
from .._contracts.base import Contract
from .._contracts.custom import Payoff
from .._contracts.early import American, Bermudan
from .._contracts.forward_start import ForwardStart
from .._contracts.linear import Linear
from .._contracts.lookback import Lookback
from .._contracts.timer import Timer
from .._contracts.vanilla import Digital, European
from .._contracts.variance import VarianceOption, VarianceSwap, VolatilitySwap
from .._contracts.vix import VixFuture, VixOption
from . import (
    asian,
    autocallable,
    barrier,
    custom,
    early,
    forward_start,
    linear,
    lookback,
    timer,
    vanilla,
    variance,
    vix,
)
from .base import Estimator

__all__ = ["Estimator", "estimator_for"]


@functools.singledispatch
def estimator_for(contract: Contract) -> Estimator:
    raise TypeError(f"contract cannot be a {type(contract).__name__}, which has no estimator: use Payoff for your own")


estimator_for.register(American, early.AmericanEstimator)
estimator_for.register(Asian, asian.estimator)
estimator_for.register(Autocallable, autocallable.AutocallableEstimator)
estimator_for.register(Bermudan, early.BermudanEstimator)
estimator_for.register(Digital, vanilla.DigitalEstimator)
estimator_for.register(European, vanilla.EuropeanEstimator)
estimator_for.register(ForwardStart, forward_start.ForwardStartEstimator)
estimator_for.register(Knocked, barrier.BarrierEstimator)
estimator_for.register(Linear, linear.LinearEstimator)
estimator_for.register(Lookback, lookback.LookbackEstimator)
estimator_for.register(Payoff, custom.PayoffEstimator)
estimator_for.register(Timer, timer.TimerEstimator)
estimator_for.register(VarianceOption, variance.VarianceOptionEstimator)
estimator_for.register(VarianceSwap, variance.VarianceSwapEstimator)
estimator_for.register(VixFuture, vix.VixFutureEstimator)
estimator_for.register(VixOption, vix.VixOptionEstimator)
estimator_for.register(VolatilitySwap, variance.VolatilitySwapEstimator)
