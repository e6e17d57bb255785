"""One contract on many models."""

import dataclasses

import numpy as np
import pytest
from support.cases import FLAT, MONTHS, PS5, SPX_2023, SPX_2026, STEEP, WILD, changed

import gpu_threehalves as th
from gpu_threehalves._sampling import panel, table

BARRIER = th.Barrier(strike=[95, 100], times=MONTHS, barrier=85)
MODELS = [changed(SPX_2023, kappa=kappa) for kappa in np.linspace(-130, -40, 10)]  # with nu from 0.14 to 0.73


@pytest.mark.parametrize(("precision", "share"), [("double", 1e-4), ("single", 0.05)])
def test_each_row_is_the_model_s_own_price(precision, share):
    models, options = [*MODELS, SPX_2026, STEEP, FLAT, PS5], {"seed": 3, "engine": th.Engine(precision=precision)}
    book = [BARRIER, th.European(strike=100, maturity=1 / 365), th.VarianceSwap(times=MONTHS, elapsed=1, accrued=0.04)]
    found = th.price_models(iter(models), book, 2048, **options)
    assert [each.value.shape for each in found] == [(14, 2), (14,), (14,)]
    for number, model in enumerate(models):
        for rows, own in zip(found, th.price(model, book, 2048, **options), strict=True):
            assert np.all(np.abs(rows[number].value - own.value) <= share * own.stderr + own.bias_bound)
            np.testing.assert_allclose(rows[number].stderr, own.stderr, rtol=10 * share)


def test_many_values_of_nu_build_no_table_of_their_own_and_few_no_nodes(monkeypatch):
    built, build = [], panel.build
    monkeypatch.setattr(panel, "build", lambda *terms: built.append(terms[-1]) or build(*terms))
    table.clear_cache()
    th.price_models(MODELS, BARRIER, 1024, seed=1, engine=th.Engine(tolerance=1e-5))
    assert not any(built) and not table._tables
    table.clear_cache()
    th.price_models([changed(SPX_2023, v0=v0) for v0 in np.linspace(0.02, 0.05, 20)], BARRIER, 1024, seed=1)
    assert len(table._tables) == 1 and not table.blend_for.cache_info().currsize


def test_models_share_their_random_numbers():
    found = th.price_models([PS5, changed(PS5, v0=0.0601)], BARRIER, 4096, seed=1)
    assert np.all((found[1] - found[0]).stderr < found[0].stderr / 3)
    fresh = th.price_models([PS5, PS5], BARRIER, 256)
    assert (
        fresh[0].value.tolist()
        == fresh[1].value.tolist()
        == th.price(PS5, BARRIER, 256, seed=fresh.seed).value.tolist()
    )


@pytest.mark.parametrize("failing", [0, 1, 2])
def test_a_model_that_fails_is_named_and_the_rest_are_kept(failing):
    models = [PS5, PS5]
    models.insert(failing, changed(PS5, kappa=1e6, theta=100.0))
    with pytest.warns(th.AccuracyWarning, match=rf"models\[{failing}\], there is no price.* at most 1e6"):
        found = th.price_models(models, BARRIER, 1024, seed=1)
    own, others = th.price(PS5, BARRIER, 1024, seed=1), np.delete(np.arange(3), failing)
    assert np.isnan([found.value[failing], found.stderr[failing]]).all()
    assert found[others].to_dict() == own.to_dict() | {
        "value": [own.value.tolist()] * 2,
        "stderr": [own.stderr.tolist()] * 2,
    }


def test_a_warning_names_its_models_once():
    with pytest.warns(th.AccuracyWarning) as caught:
        th.price_models([PS5, WILD, WILD], th.Lookback(strike=50, times=[0.5, 1]), 1024, seed=1)
    assert [str(warning.message)[:62] for warning in caught] == [
        "for models[1], models[2], the stock has infinite variance in t"
    ]


def test_progress_counts_models_and_an_interrupt_keeps_the_rows_so_far():
    seen = []
    th.price_models([PS5] * 5, BARRIER, 256, seed=1, progress=lambda *counts: seen.append(counts))
    assert seen == sorted(seen) and seen[0] == (1, 5) and seen[-1] == (5, 5)

    def stop(done, _):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(th.Interrupted) as stopped:
        th.price_models([PS5] * 5, BARRIER, 256, seed=1, progress=stop)
    assert (stopped.value.partial.value.shape, stopped.value.partial.partial) == ((2, 2), True)


def test_cards_take_whole_models_with_few_launches_and_one_wait_each(stand_in):
    one = th.Engine(backend="cuda", tolerance=1e-4)
    th.price_models(MODELS, BARRIER, 256, seed=1, engine=one)
    del stand_in.downloads[:], stand_in.launches[:]
    models = [changed(model, jumps=None, kappa=model.kappa + 0.01) for model in MODELS]
    found = th.price_models(models, BARRIER, 256, seed=1, engine=one)
    assert len(stand_in.downloads) == len(models) and len(stand_in.launches) <= 20 * len(models)
    shared = th.price_models(models, BARRIER, 256, seed=1, engine=dataclasses.replace(one, devices=[0, 1]))
    assert {launch.device for launch in stand_in.launches if launch.name == "advance_paths"} == {0, 1}
    assert shared.to_dict() == found.to_dict() and found.backend == "cuda"


@pytest.mark.parametrize(
    ("models", "options", "error", "message"),
    [
        (PS5, {}, TypeError, "models must be a list"),
        ([], {}, ValueError, "models is an empty list"),
        ([PS5, None], {}, TypeError, r"models\[1\] must be"),
        ([PS5], {"sampler": "sobel"}, ValueError, "^sampler cannot be"),
        ([changed(PS5, kappa=1e6, theta=100.0)], {}, ValueError, "none of the models"),
    ],
)
def test_bad_input(models, options, error, message):
    with pytest.raises(error, match=message):
        th.price_models(models, BARRIER, 256, **options)
