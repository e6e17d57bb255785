"""Real clusters of worker processes, on loopback."""

import os
import socket
import sys
import threading
import time

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster
from support.cases import MONTHS, PAPER, PS5, SPX_2026, assert_same_paths, changed
from support.relay import delaying_relay

import gpu_threehalves as th
from gpu_threehalves._execution import cluster as cluster_module

pytestmark = pytest.mark.xdist_group("dask")
CALL = th.European(strike=[1, 1.2], maturity=1)
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **LOOPBACK) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


def engine(client=None, **settings):
    return th.Engine(**{"backend": "cpu", "batch_size": 4096, "client": client, **settings})


def tasks_left(client):
    for _ in range(100):
        if not (count := len(client.cluster.scheduler.tasks)):
            break
        time.sleep(0.05)
    return count


@pytest.mark.parametrize("sampler", ["sobol", "pseudo"])
def test_results_are_bit_identical_to_a_local_run(client, sampler):
    book = [
        th.Asian(strike=100, times=MONTHS[:3]),
        th.Payoff(times=[0.1], function=lambda paths: np.sqrt(paths.spot[:, 0])),
    ]
    there, here = (th.price(PS5, book, 200_001, seed=1, sampler=sampler, engine=engine(c)) for c in (client, None))
    assert [e.to_dict() for e in there] == [e.to_dict() for e in here]
    there, here = (th.greeks(PAPER, CALL, 2**14, seed=1, sampler=sampler, engine=engine(c)) for c in (client, None))
    assert there.to_dict() == here.to_dict()
    there, here = (th.stress(PS5, book[0], 2**10, seed=1, sampler=sampler, engine=engine(c)) for c in (client, None))
    assert there.to_dict() == here.to_dict()


def test_the_types_of_a_book_travel_to_workers_that_lack_their_file(client, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import numpy as np\ndef _low(x, k): return np.minimum(x, k)\ndef lesser(f, k): return _low(f.spot, k)"
    )
    (tmp_path / "book.csv").write_text("id,type,maturity,dates,k,coupon\na,lesser,1Y,4,90,\nb,phoenix,1Y,4,,2%")
    book = th.read_book(tmp_path / "book.csv", PS5, types=tmp_path / "mine.py")
    (tmp_path / "mine.py").unlink()
    there, here = (th.risk(PS5, book, 2**13, seed=1, engine=engine(c)) for c in (client, None))
    assert there.rows == here.rows


def test_workers_take_whole_models_and_give_derivatives(client):
    models = [changed(PS5, kappa=kappa) for kappa in np.linspace(10, 20, 12)]
    models[5] = changed(PS5, kappa=1e6, theta=100.0)
    found = []
    for where in (client, None):
        with pytest.warns(th.AccuracyWarning, match=r"models\[5\], there is no price"):
            found.append(
                th.price_models(models, th.Asian(strike=100, times=MONTHS), 1024, seed=1, engine=engine(where))
            )
    np.testing.assert_array_equal(found[0].value, found[1].value)
    there, here = (
        th.simulate(PS5, [0, 1], 5000, seed=1, engine=engine(c), derivatives="theta") for c in (client, None)
    )
    np.testing.assert_array_equal(there.derivatives["theta"], here.derivatives["theta"])


def test_a_killed_worker_changes_nothing(client):
    victims = [next(iter(client.run(os.getpid).values()))]

    def kill(done, total):
        if victims and done > total / 8:
            os.kill(victims.pop(), 9)

    survived = th.price(PAPER, CALL, 2**21, seed=1, engine=engine(client), progress=kill)
    assert not victims
    assert survived.to_dict() == th.price(PAPER, CALL, 2**21, seed=1, engine=engine()).to_dict()
    client.wait_for_workers(2, timeout=60)


def test_a_huge_run_keeps_a_small_graph_and_an_interrupt_cancels_it(client):
    sizes = []

    def watch(*_):
        sizes.append(sum(task.state != "released" for task in list(client.cluster.scheduler.tasks.values())))
        if len(sizes) == 15:
            raise KeyboardInterrupt

    with pytest.raises(th.Interrupted) as caught:
        th.price(PAPER, CALL, 10**12, seed=1, engine=engine(client), progress=watch)
    assert caught.value.partial.n_paths > 0
    assert max(sizes) <= 20
    assert tasks_left(client) == 0


@pytest.mark.parametrize("error", [ZeroDivisionError, TimeoutError])
def test_an_exception_in_a_payoff(client, error):
    def broken(_):
        raise error("oops")

    with pytest.raises(error, match="oops"):
        th.price(PAPER, th.Payoff(times=[1], function=broken), 10**9, engine=engine(client))
    assert tasks_left(client) == 0


def test_a_payoff_that_cannot_travel(client):
    lock = threading.Lock()
    with pytest.raises(ValueError, match="cannot be sent to the workers"):
        th.price(PAPER, th.Payoff(times=[1], function=lambda _: lock), engine=engine(client))


def test_a_worker_with_another_version_or_none(client):
    worker = [next(iter(client.nthreads()))]

    def swap(version):
        import types

        sys.kept = getattr(sys, "kept", None) or __import__("gpu_threehalves")
        fake = types.SimpleNamespace(__version__=version, __spec__=None)
        sys.modules["gpu_threehalves"] = {"real": sys.kept, "none": None}.get(version, fake)

    try:
        for version, message in [("9.9", "has gpu_threehalves 9.9"), ("none", "cannot import gpu_threehalves")]:
            client.run(swap, version, workers=worker)
            with pytest.raises(th.BackendError, match=f"{worker[0]} {message}.*on every worker"):
                th.price(PAPER, CALL, engine=engine(client))
    finally:
        client.run(swap, "real", workers=worker)


def test_a_backend_that_the_workers_lack(client):
    client.run(lambda: sys.modules.update(cupy=None))
    with pytest.raises(th.BackendError, match="needs CuPy"):
        th.price(PAPER, CALL, engine=engine(client, backend="cuda"))


@pytest.mark.parametrize("precision", ["double", "single"])
def test_paths_from_a_cluster_are_those_made_here(client, precision):
    starts = {"spot": np.linspace(50, 150, 10_001), "v0": np.linspace(0.01, 0.3, 10_001), "seed": 1}
    there, here = (engine(c, precision=precision) for c in (client, None))
    whole = th.simulate(SPX_2026, [0, 0.1, 1], 10_001, engine=here, **starts)
    assert_same_paths(th.simulate(SPX_2026, [0, 0.1, 1], 10_001, engine=there, **starts), whole)
    batches = th.simulate_batches(SPX_2026, [0, 0.1, 1], 10_001, engine=there, **starts)
    np.testing.assert_array_equal(np.vstack([batch.spot for batch in batches]), whole.spot)
    assert tasks_left(client) == 0


def test_a_large_job_is_sent_once(client, monkeypatch):
    table, submit, sizes = np.ones(2**21), client.submit, []

    def watched(function, *arguments, **options):
        sizes.append(sum(len(each) for each in arguments if isinstance(each, bytes)))
        return submit(function, *arguments, **options)

    monkeypatch.setattr(client, "submit", watched)
    payoff = th.Payoff(times=[1], function=lambda paths: table[0] * np.sqrt(paths.spot[:, 0]))
    th.price(PAPER, payoff, 2**17, seed=1, engine=engine(client))
    assert len(sizes) > 4
    assert sum(sizes) < 1.1 * table.nbytes


def test_a_cluster_will_do_for_its_client(client):
    there, here = (th.price(PAPER, CALL, 2**13, seed=1, engine=engine(c)) for c in (client.cluster, None))
    assert there.to_dict() == here.to_dict()
    assert client.status == "running"


def test_an_adaptive_cluster_scales_up_from_no_workers():
    with LocalCluster(n_workers=0, threads_per_worker=1, silence_logs=50, **LOOPBACK) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="200ms")
        with Client(cluster, set_as_default=False) as own:
            there, here = (th.price(PAPER, CALL, 2**13, seed=1, engine=engine(c)) for c in (own, None))
    assert there.to_dict() == here.to_dict()
    with pytest.raises(th.BackendError, match=r"cluster .* is closed: start a new one"):
        th.price(PAPER, CALL, engine=engine(cluster))


def test_the_command_line(client, cli):
    flags = "price", "--seed", 1, "--format", "csv", "--backend", "cpu", "--batch-size", 4096
    assert cli(*flags, "--scheduler", client.scheduler.address)[:2] == cli(*flags)[:2]


def test_an_unreachable_scheduler(cli, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        status, _, error = cli("price", "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert status == 2
    assert "error: cannot reach the scheduler" in error.splitlines()[-1]


def test_a_cluster_without_workers_and_then_without_a_scheduler():
    with LocalCluster(n_workers=0, processes=False, protocol="tcp", silence_logs=50, **LOOPBACK) as cluster:
        with (
            Client(cluster.scheduler_address, timeout=2, set_as_default=False) as own,
            dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        ):
            with pytest.raises(th.BackendError, match="no worker"):
                th.price(PAPER, CALL, engine=engine(own))
            cluster.scale(1)
            own.wait_for_workers(1, timeout=60)
            with pytest.raises(th.BackendError, match=r"scheduler|no worker"):
                th.price(PAPER, CALL, 10**12, engine=engine(own), progress=lambda *_: cluster.close())
        with pytest.raises(th.BackendError, match="closed"):
            th.price(PAPER, CALL, engine=engine(own))


def test_contracts_that_learn_and_levels_of_dates(client):
    for contract in th.Bermudan(strike=1, times=[0.5, 1], kind="put"), th.Asian(strike=1, times=np.arange(1, 53) / 52):
        there, here = (th.price(PAPER, contract, 2**15, seed=1, engine=engine(c)) for c in (client, None))
        assert there.to_dict() == here.to_dict()


@pytest.mark.timeout(120)
def test_a_slow_link_and_a_large_result(client):
    strip = th.European(strike=np.linspace(0.8, 1.2, 400), maturity=1)  # its summary has 3 MB
    with (
        delaying_relay(client.cluster.scheduler.port, seconds=0.15) as port,
        Client(f"tcp://127.0.0.1:{port}", set_as_default=False, direct_to_workers=False) as far,
    ):
        there, here = (th.price(PAPER, strip, 2**13, seed=1, engine=engine(c)) for c in (far, None))
    assert there.to_dict() == here.to_dict()


def test_a_frozen_worker_is_reported(client):
    def freeze(dask_worker):
        dask_worker.loop.call_later(0.1, time.sleep, 3)

    client.run(freeze)
    time.sleep(0.3)
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "0.5s"}),
        pytest.raises(th.BackendError, match="has not answered"),
    ):
        th.price(PAPER, CALL, engine=engine(client))
