"""Batches, threads, processes, progress and interrupts."""

import math
import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.cases import DAYS, PAPER, SPX_2023, assert_agrees, changed

import gpu_threehalves as th
from gpu_threehalves._execution.batches import Batches, Tree
from gpu_threehalves._sampling import table
from gpu_threehalves._statistics import summary

CALL = th.European(strike=1, maturity=1)


def a_price(kappa=2):
    engine = th.Engine(backend="cpu", threads=2, batch_size=2048)
    return th.price(changed(PAPER, kappa=kappa), CALL, 2**14, seed=1, engine=engine).value


@pytest.mark.parametrize(("first", "last"), [(0, 1), (0, 7), (0, 100), (3, 5), (3, 7), (10, 95), (14, 56)])
def test_batches_hold_each_path_once(first, last):
    batches, seen = Batches(first, last, replicates=7, points=4), []
    for index in range(batches.count):
        assert batches.paths_before(index) == len(seen)
        batch = batches[index]
        seen += [
            (batch.first_point + j) * 7 + batch.first_replicate + r
            for j in range(batch.points)
            for r in range(batch.replicates)
        ]
    assert sorted(seen) == list(range(first, last))


def test_any_aligned_grouping_merges_in_the_same_order():
    def merged(sizes, start=0):
        tree = Tree(lambda a, b: (a, b))
        for size in sizes:
            tree.add(size, merged([1] * size, start) if size > 1 else start)
            start += size
        return tree.total()

    assert merged([1] * 23) == merged([16, 4, 2, 1]) == merged([1, 1, 2, 4, 8, 2, 2, 1, 1, 1])


def test_sums_stay_accurate_at_a_trillion_paths():
    means, tree = 1e6 + np.random.default_rng(1).normal(size=4096) * 1e-3, Tree(summary.merge)
    for mean in means:
        arrays = np.full((5, 1, 1), mean), np.zeros((15, 1, 1)), np.zeros((1, 1)), np.zeros((4, 5, 1))
        tree.add(1, summary.Summary(np.array([2.0**28]), *arrays))
    total = tree.total()
    assert total.paths[0] == 2**40
    assert total.mean[0, 0, 0] == pytest.approx(math.fsum(means) / 4096, rel=1e-15)
    assert total.comoment[0, 0, 0] / 2**40 == pytest.approx(means.var(), rel=1e-7)


def test_calls_from_several_threads():
    table.clear_cache()
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(a_price, [2, 3] * 6)) == [a_price(2), a_price(3)] * 6


@pytest.mark.filterwarnings("ignore:This process.*fork")
@pytest.mark.parametrize("start", multiprocessing.get_all_start_methods())
def test_calls_from_child_processes_even_while_a_lock_is_held(start):
    expected, holding, release = a_price(), threading.Event(), threading.Event()

    def hold():
        with table._lock:
            holding.set()
            release.wait(60)

    thread = threading.Thread(target=hold)
    thread.start()
    holding.wait()
    with multiprocessing.get_context(start).Pool(1) as pool:
        release.set()
        assert pool.apply_async(a_price).get(timeout=120) == expected
    thread.join()


def test_progress_is_opt_in(capsys, monkeypatch):
    import tqdm

    a_price()
    assert capsys.readouterr() == ("", "")
    real = tqdm.tqdm
    monkeypatch.setattr(tqdm, "tqdm", lambda **settings: real(**{**settings, "delay": 0, "mininterval": 0}))
    th.price(PAPER, CALL, 2**14, progress=True, engine=th.Engine(batch_size=4096))
    bar = capsys.readouterr().err
    assert "100%" in bar and "paths/s" in bar and "<00:00" in bar


@pytest.mark.parametrize("function", [th.price, th.greeks])
@pytest.mark.parametrize("sampler", ["sobol", "pseudo"])
def test_an_interrupt_keeps_the_estimate_so_far(function, sampler):
    def stop(done, _):
        if done >= 2**15:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        function(PAPER, CALL, 10**12, seed=1, sampler=sampler, progress=stop)
    assert isinstance(caught.value, th.Interrupted)
    estimate = getattr(caught.value.partial, "price", caught.value.partial)
    assert estimate.partial and "PARTIAL" in str(estimate) and 2**15 <= estimate.n_paths < 10**8
    assert_agrees(estimate, 0.4430587566, largest_error=1e-3)


def test_an_exception_in_a_payoff_reaches_the_caller():
    def broken(_):
        raise KeyError("oops")

    with pytest.raises(KeyError, match="Payoff function broken"):
        th.price(PAPER, th.Payoff(times=[1], function=broken), 10**12, engine=th.Engine(threads=2))


def test_the_bar_of_a_growing_run_shows_no_share(capsys, monkeypatch):
    import tqdm

    real = tqdm.tqdm
    monkeypatch.setattr(tqdm, "tqdm", lambda **settings: real(**{**settings, "delay": 0, "mininterval": 0}))
    th.price(PAPER, CALL, 2**10, seed=1, control=False, target_error=1e-4, progress=True)
    shown = capsys.readouterr().err
    assert "paths" in shown and "%" not in shown


@pytest.mark.parametrize("options", [{}, {"sampler": "pseudo"}, {"replicates": 5}], ids=str)
@pytest.mark.parametrize("precision", ["double", "single"])
def test_threads_share_the_replicates_of_a_lone_batch_and_change_no_bit(precision, options):
    def greeks(threads):
        engine = th.Engine(backend="cpu", threads=threads, precision=precision)
        contracts = [th.Barrier(strike=100, times=DAYS[:100], barrier=90), th.Payoff(times=DAYS[:100], function=final)]
        return [
            each.to_dict()
            for each in th.greeks(SPX_2023, contracts, 2240, which=["delta", "vega"], seed=1, engine=engine, **options)
        ]

    def final(paths):
        sizes.add(paths.n_paths)
        return np.sqrt(paths.spot[:, -1])

    sizes = set()
    alone, whole = greeks(1), sizes.pop()
    assert greeks(3) == alone
    assert max(sizes) < whole
