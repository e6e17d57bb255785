"""`threehalves simulate` and `load_paths`."""

import json
import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from support.cases import EVERYTHING, FIELDS, PS2, PS5, ROOT, assert_same_paths

import gpu_threehalves as th
from gpu_threehalves._files import store_writer

RUN = ("--model", ROOT / "examples/model.toml", "--times", 0, "3M", 1, "--paths", 1000, "--seed", 7, "--backend", "cpu")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def whole(cli, tmp_path):
    assert cli("simulate", "--out", tmp_path / "whole", *RUN)[0] == 0
    return tmp_path / "whole"


def test_the_folder_holds_the_simulated_paths(whole):
    loaded, direct = th.load_paths(whole), th.simulate(PS2, [0, 0.25, 1], 1000, seed=7)
    assert_same_paths(loaded, direct)
    assert (loaded.model, loaded.seed, loaded.method, loaded.times.tolist()) == (PS2, 7, "interpolated", [0, 0.25, 1])
    assert set(contents(whole)) == {"paths.json", *(f"{name}.npy" for name in FIELDS)}
    np.testing.assert_array_equal(np.load(whole / "spot.npy", mmap_mode="r"), direct.spot)
    assert json.loads((whole / "paths.json").read_text())["package_version"] == th.__version__


def test_format_version_1_still_opens():
    """The folder was written by the first release. Never regenerate it."""
    stored = th.load_paths(ROOT / "tests/support/stored_v1")
    assert (stored.model, stored.seed, stored.n_paths) == (PS2, 7, 3)
    assert_same_paths(stored, th.simulate(PS2, stored.times, 3, seed=7), rtol=1e-6)


def test_existing_output_is_kept_unless_asked(cli, whole):
    (whole / "notes.txt").write_text("mine")
    before = contents(whole)
    for extra, message in [
        (["--seed", 8], "--overwrite"),
        (["--resume", "--seed", 8], "seed was 7"),
        (["--overwrite", "--paths", "1e15"], "GB free"),
    ]:
        status, _, error = cli("simulate", "--out", whole, *RUN, *extra)
        assert (status, message in error, contents(whole)) == (2, True, before)
    assert (cli("simulate", "--out", whole, "--resume")[0], contents(whole)) == (0, before)
    assert cli("simulate", "--out", whole, *RUN, "--seed", 8, "--overwrite")[0] == 0
    assert (th.load_paths(whole).seed, (whole / "notes.txt").read_text()) == (8, "mine")


def test_a_failure_at_any_step_is_resumed_to_the_same_bytes(cli, whole, tmp_path, monkeypatch):
    """Fail each flush and each rename in turn, as a full disk would."""
    monkeypatch.setattr(store_writer, "_CHECKPOINT_SECONDS", -1)
    fuse = [0]

    def failing(function):
        def wrapped(*arguments, **keywords):
            fuse[0] -= 1
            if fuse[0] == 0:
                raise OSError(28, "No space left on device")
            return function(*arguments, **keywords)

        return wrapped

    monkeypatch.setattr(os, "fsync", failing(lambda _: None))
    monkeypatch.setattr(os, "replace", failing(os.replace))
    for step in range(1, 23):
        folder, fuse[0] = tmp_path / str(step), step
        status, _, error = cli("simulate", "--out", folder, *RUN, "--batch-size", 400)
        assert (status, "No space left" in error) == (2, True)
        with pytest.raises((ValueError, FileNotFoundError)):
            th.load_paths(folder)
        assert cli("simulate", "--out", folder, *RUN, "--batch-size", 77, "--resume")[0] == 0
        assert contents(folder) == contents(whole)
    fuse[0] = 23
    assert cli("simulate", "--out", tmp_path / "past the last", *RUN, "--batch-size", 400)[0] == 0


def test_a_killed_run_is_resumed_from_its_own_record(cli, tmp_path):
    killed, flags = (tmp_path / "killed", ["--paths", "40000", "--maturity", "1", "--dates", "2", "--backend", "cpu"])
    command = [sys.executable, "-m", "gpu_threehalves", "simulate", "--out", killed, *flags, "--batch-size", "1"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        checkpoint = killed / "unfinished.json"
        while process.poll() is None and not (checkpoint.exists() and json.loads(checkpoint.read_text())["done"]):
            time.sleep(0.02)
        assert "another run is writing" in cli("simulate", "--out", killed, "--resume")[2]
        process.kill()
    with pytest.raises(ValueError, match=r"unfinished.*--resume"):
        th.load_paths(killed)
    assert cli("simulate", "--out", killed, "--resume")[0] == 0
    cli("simulate", "--out", tmp_path / "whole", *flags, "--seed", th.load_paths(killed).seed)
    assert contents(killed) == contents(tmp_path / "whole")


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("spot.npy", lambda data: data[:-8], "spot.npy is damaged"),
        ("variance.npy", lambda data: b"", "variance.npy is damaged"),
        ("paths.json", lambda data: data[:50], "paths.json is damaged"),
        ("paths.json", lambda data: data.replace(b'"n_paths": 1000', b'"n_paths": 999'), "shape"),
        ("paths.json", lambda data: data.replace(b'"seed"', b'"sed"'), "lacks seed"),
        ("paths.json", lambda data: data.replace(b'"format_version": 1', b'"format_version": 99'), "upgrade"),
    ],
)
def test_damage_is_named(whole, name, damage, message):
    (whole / name).write_bytes(damage((whole / name).read_bytes()))
    with pytest.raises(ValueError, match=message):
        th.load_paths(whole)
    shutil.rmtree(whole)
    with pytest.raises(FileNotFoundError, match=r"no paths\.json"):
        th.load_paths(whole)


def test_stored_paths_use_the_oldest_format_that_fits(cli, tmp_path):
    for version, model in [(1, PS5), (2, EVERYTHING)]:
        th.save_model(model, tmp_path / "model.toml")
        folder = tmp_path / str(version)
        assert cli("simulate", "--model", tmp_path / "model.toml", "--paths", 5, "--out", folder)[0] == 0
        assert cli("simulate", "--out", folder, "--resume")[0] == 0
        assert (json.loads((folder / "paths.json").read_text())["format_version"], th.load_paths(folder).model) == (
            version,
            model,
        )


def test_format_version_2_still_opens():
    """Never regenerate the folder."""
    stored = th.load_paths(ROOT / "tests/support/stored_v2")
    assert (stored.model, stored.seed, stored.n_paths) == (EVERYTHING, 7, 6)
    assert_same_paths(stored, th.simulate(EVERYTHING, stored.times, 6, seed=7), rtol=1e-6)


def test_format_version_3_still_opens():
    """Never regenerate the folder."""
    stored = th.load_paths(ROOT / "tests/support/stored_v3")
    assert (stored.model, stored.spot.dtype) == (EVERYTHING, np.float32)
    again = th.simulate(EVERYTHING, stored.times, 6, seed=7, engine=th.Engine(precision="single"))
    assert_same_paths(stored, again, rtol=1e-4)


def test_format_version_4_still_opens():
    """Never regenerate the folder."""
    stored = th.load_paths(ROOT / "tests/support/stored_v4")
    assert (str(stored.model.date), stored.model.hours_to_close) == ("2026-12-18", 6)
    assert_same_paths(stored, th.simulate(stored.model, stored.times, 6, seed=7), rtol=1e-6)


def test_format_version_5_still_opens():
    """Never regenerate the folder."""
    stored = th.load_paths(ROOT / "tests/support/stored_v5")
    assert stored.model.cash_dividends == th.Dividends([0.3, 0.8], [1.0, 1.5])
    assert_same_paths(stored, th.simulate(stored.model, stored.times, 6, seed=7), rtol=1e-6)


def test_single_precision_resumes_and_keeps_its_precision(cli, whole, tmp_path):
    done, cut = tmp_path / "done", tmp_path / "cut"
    assert cli("simulate", "--out", done, *RUN, "--precision", "single")[0] == 0
    shutil.copytree(done, cut)
    (cut / "unfinished.json").write_text(json.dumps({**json.loads((cut / "paths.json").read_text()), "done": 300}))
    (cut / "paths.json").unlink()
    os.truncate(cut / "spot.npy", 3000)
    for folder, other in (cut, "double"), (whole, "single"):
        status, _, error = cli("simulate", "--out", folder, "--resume", "--precision", other)
        assert (status, "precision was" in error) == (2, True)
    assert cli("simulate", "--out", cut, "--resume")[0] == 0
    assert contents(cut) == contents(done)
    assert th.load_paths(cut).spot.dtype == np.float32
