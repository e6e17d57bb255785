"""What a trade that has ended still owes."""

from .._backends.engine import Engine
from .._contracts.base import Contract
from .._contracts.owed import Owed
from .._estimators import estimator_for
from .._jobs.run import Run
from .._jobs.settings import Settings
from .._model import Model


def owed_by(contract: Contract, price: float) -> Owed:
    """Fix what a contract on its last day pays at this price.

    Its estimator works that out, so that no payoff is written twice. With no time left, the model does not matter.
    """
    model = Model(spot=price, v0=0.04, kappa=0.0, theta=0.04, epsilon=0.0, rho=0.0)
    plain = {"conditional": False, "control": False, "progress": False}
    settings = Settings(n_paths=2, replicates=2, seed=0, sampler="sobol", engine=Engine(backend="cpu"), **plain)
    run = Run(model, [estimator_for(contract).suited_to(model)], [], settings)
    with run:
        for _ in run.advance():
            pass
    return Owed(trade=contract, amount=run.report().figures[0][0].value.item(), payment_lag=contract._last_lag)
