"""Model files, as people and editors save them."""

import json
import pickle

import pytest
from support.cases import EVERYTHING, EXTENDED_MODELS, PS2, ROOT, changed

import gpu_threehalves as th
from gpu_threehalves._files.model_file import ModelFile


def test_model_files(tmp_path):
    path, toml = tmp_path / "model", (ROOT / "examples/model.toml").read_text()
    for content in (
        toml.encode("utf-8-sig"),
        ("# 模型\n" + toml).encode("cp932"),
        toml.replace(" = ", " =\xa0").encode(),
        toml.replace("spot = 100", 'Spot = "100"').encode(),
        json.dumps(vars(PS2)).encode("utf-16"),
    ):
        path.write_bytes(content)
        assert ModelFile.at(path).model({"rho": 0.5}) == changed(PS2, rho=0.5)
    for content, message in [
        (toml.replace("kappa", "kapa").replace("rho", "roh"), "did you mean 'kappa'.*did you mean 'rho'"),
        (toml.replace("v0 = 0.06", ""), "lacks v0: give --v0"),
        (toml.replace("0.06", "0,06"), "not valid TOML"),
        (toml.replace("0.06", "nan"), "v0 must be"),
        ('{"spot": 1, "spot": 2}', "spot is given twice"),
    ]:
        path.write_text(content)
        with pytest.raises(ValueError, match=message):
            ModelFile.at(path).model({})


@pytest.mark.parametrize("model", EXTENDED_MODELS.values(), ids=EXTENDED_MODELS)
@pytest.mark.parametrize("name", ["model.toml", "model.json"])
def test_model_files_round_trip(model, name, tmp_path):
    model = changed(model, v0=0.1 + 0.2, spot=1e22, rho=-1e-17)
    th.save_model(model, tmp_path / name)
    assert th.load_model(str(tmp_path / name)) == model == pickle.loads(pickle.dumps(model))
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ("values = [-0.08, ", "values = [", r"theta\.values must hold one number"),
        ("intensity", "intensty", "jumps.intensty: did you mean 'intensity'"),
        ("mean = -0.07\n", "", "jumps lacks mean"),
        ("volatility = 0.14", "volatility = 0.14\nspot = 3", r"spot lies inside the table \[jumps\]"),
        ("v0 = 0.02\n", "", "lacks v0: add them to"),
    ],
)
def test_faults_in_tables_are_named(tmp_path, before, after, message):
    th.save_model(EVERYTHING, path := tmp_path / "model.toml")
    path.write_text(path.read_text().replace(before, after))
    with pytest.raises(ValueError, match=message):
        th.load_model(path)
