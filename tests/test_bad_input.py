import pickle

import numpy as np
import pytest
from support.cases import PAPER, changed

import gpu_threehalves as th
from gpu_threehalves._common.messages import Argument, message_of
from gpu_threehalves._sampling import sobol

CALL = th.European(strike=1, maturity=1)


@pytest.mark.parametrize("name", vars(PAPER))
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, -20, "1", None, True, 1j, [1, 2], 10**400])
def test_model_parameters(name, value):
    with pytest.raises(ValueError, match=f"^{name} must"):
        changed(PAPER, **{name: value})


@pytest.mark.parametrize(
    "times", [[], [1, 0.5], [1, 1], [-1], [np.nan], [np.inf], [[1, 2]], "soon", None, [1, 1 + 1e-14], [1, [2]]]
)
def test_times(times):
    for attempt in (
        lambda: th.simulate(PAPER, times, 1),
        lambda: th.simulate_batches(PAPER, times, 1),
        lambda: th.Asian(strike=1, times=times),
    ):
        with pytest.raises(ValueError, match=r"^times"):
            attempt()


@pytest.mark.parametrize(
    ("make", "name", "values"),
    [
        (lambda **k: changed(PAPER, **k), "rho", [1.01]),
        (lambda **k: changed(PAPER, **k), "v0", [0]),
        (lambda **k: changed(PAPER, **k), "epsilon", [1e-9]),
        (th.Engine, "backend", ["gpu", 1]),
        (th.Engine, "method", ["euler"]),
        (th.Engine, "tolerance", [1e-3, 1e-11, np.nan]),
        (th.Engine, "batch_size", [0, 1.5]),
        (th.Engine, "threads", [0, "2"]),
        (th.Engine, "devices", [[], [0, 0], [-1], 0]),
        (th.Engine, "client", ["tcp://127.0.0.1:1"]),
        (lambda **k: th.Engine(backend="cpu", **k), "devices", [[0]]),
        (lambda **k: changed(CALL, **k), "strike", [-1, [], [1, np.nan], None]),
        (lambda **k: changed(CALL, **k), "maturity", [-1, np.inf, [1, 2]]),
        (lambda **k: changed(CALL, **k), "kind", ["Call", None]),
        (lambda **k: th.Asian(strike=1, times=[1], **k), "average", ["mean"]),
        (lambda **k: th.Barrier(strike=1, times=[1], **k), "barrier", [0, np.nan]),
        (lambda **k: th.Barrier(strike=1, times=[1], barrier=2, **k), "style", ["up"]),
        (lambda **k: th.VarianceSwap(times=[1], **k), "maturity", [1]),
        (th.VarianceSwap, "maturity", [None]),
        (lambda **k: th.Payoff(times=[1], **k), "function", [3]),
        (lambda **k: th.price(PAPER, CALL, **k), "n_paths", [0, -5, 2.5, True, 2**60]),
        (lambda **k: th.price(PAPER, CALL, **k), "seed", [-1, 2**64, 0.5, "x"]),
        (lambda **k: th.price(PAPER, CALL, **k), "sampler", ["halton"]),
        (lambda **k: th.price(PAPER, CALL, **k), "replicates", [1]),
        (lambda **k: th.price(PAPER, CALL, **k), "control", ["no"]),
        (lambda **k: th.price(PAPER, CALL, **k), "target_error", [0, np.nan]),
        (lambda **k: th.price(PAPER, CALL, **k), "max_paths", [3]),
        (lambda **k: th.price(PAPER, CALL, **k), "progress", ["yes"]),
        (lambda **k: th.price(PAPER, **k), "contract", [[]]),
        (lambda **k: th.price(PAPER, CALL, 1024, seed=1).confidence_interval(**k), "level", [95, 0]),
        (lambda **k: th.IntegratedVariance(PAPER, 1, 1, **k), "dt", [0, np.nan]),
        (lambda **k: th.IntegratedVariance(PAPER, v_start=[1, 2], dt=1, **k), "v_end", [-1, [1, 2, 3]]),
        (lambda **k: th.IntegratedVariance(PAPER, 1, 1, 1).ppf(**k), "q", [1.5, np.nan]),
        (lambda **k: th.IntegratedVariance(PAPER, 1, 1, 1).cdf(**k), "x", [np.nan]),
        (lambda **k: th.simulate(changed(PAPER, rate=5), n_paths=1, **k), "times", [[100]]),
        (lambda **k: th.simulate(changed(PAPER, epsilon=1e-6, v0=1e-9), n_paths=1, **k), "times", [[1e-12]]),
    ],
)
def test_each_error_names_its_argument(make, name, values):
    for value in values:
        with pytest.raises(ValueError, match=name):
            make(**{name: value})


def test_a_misspelt_option_gets_a_suggestion():
    with pytest.raises(ValueError, match="did you mean 'interpolated'"):
        th.Engine(method="interpolate")


def test_wrong_objects():
    for name, arguments in {"model": (CALL, CALL), "contract": (PAPER, [CALL, 3])}.items():
        with pytest.raises(TypeError, match=f"^{name} must be"):
            th.price(*arguments)
    with pytest.raises(TypeError, match=r"^engine must be"):
        th.simulate(PAPER, [1], 1, engine="cpu")


def test_a_result_too_large_for_memory(engine):
    with pytest.raises(MemoryError, match=r"n_paths.*simulate_batches"):
        th.simulate(PAPER, [1, 2], 10**12, engine=engine())


def test_errors_carry_their_arguments_as_data_even_from_another_process():
    with pytest.raises(ValueError, match=r'^method="direct" sums .* precision="double"$') as caught:
        th.Engine(method="direct", precision="single")
    parts = message_of(pickle.loads(pickle.dumps(caught.value))).parts
    assert [part[:2] for part in parts if isinstance(part, Argument)][::2] == [
        ("method", "direct"),
        ("precision", "double"),
    ]


def test_the_command_line_respells_arguments_and_nothing_else(cli):
    assert cli("price", "--paths", 0)[2].endswith("error: --paths must be at least 1, not 0\n")
    assert "'use n_paths here'" in cli("price", "--kind", "use n_paths here")[2]


def test_a_scipy_without_the_sobol_table_is_named(monkeypatch):
    monkeypatch.setattr(sobol.scipy, "__file__", __file__)
    with pytest.raises(ImportError, match=r"SciPy .* lacks the table.*pip install.*pseudo"):
        sobol._joe_kuo.__wrapped__()
