"""Model files, as people and editors save them."""

import json

import pytest
from support.cases import PS2, ROOT, changed

from gpu_threehalves._files.model_file import read_model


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
        assert read_model(path, {"rho": 0.5}) == changed(PS2, rho=0.5)
    for content, message in [
        (toml.replace("kappa", "kapa").replace("rho", "roh"), "did you mean 'kappa'.*did you mean 'rho'"),
        (toml.replace("v0 = 0.06", ""), "lacks v0: give --v0"),
        (toml.replace("0.06", "0,06"), "not valid TOML"),
        (toml.replace("0.06", "nan"), "v0 must be"),
        ('{"spot": 1, "spot": 2}', "spot is given twice"),
    ]:
        path.write_text(content)
        with pytest.raises(ValueError, match=message):
            read_model(path, {})
