"""The command line on several channels."""

import json
from pathlib import Path

import numpy as np
import pytest

import pwhkit
from channels.devices import Mixer, measure


class Peaks(Mixer):
    name = "peaks"

    def figures(self, records, modelled, times=1):
        return {"peak": times * np.abs(modelled[0]).max()}


def test_from_a_file_to_a_model_its_figures_and_its_report(cli):
    record = measure(Mixer(), 500)
    np.savetxt("rig.csv", np.c_[record.y, record.u], delimiter=",", header="x [m],p [Pa],a [V],b [A]", comments="")
    with pwhkit.using_plugins(Peaks):
        fitted = cli("identify", "rig.csv", "--input", "a,b", "--output", "x,p", "--model", "peaks", "-o", "model.json")
        checked = json.loads(cli("validate", "model.json", "rig.csv", "--option", "times=2", "--json").stdout)
        simulated = cli("simulate", "model.json", "rig.csv").stdout.splitlines()
        assert "NAME=VALUE" in cli("validate", "model.json", "rig.csv", "--option", "times").stderr
        assert cli("report", "model.json", "rig.csv", "--option", "times=2").returncode == 0
    assert "Model from a, b to x, p" in fitted.stdout
    assert checked["output_unit"] == ["m", "Pa"]
    assert [output["rmse"] for output in checked["outputs"]] == pytest.approx([0.01, 0.01], rel=0.1)
    assert checked["figures"]["peak"] == pytest.approx(2 * np.abs(record.y[50:]).max(), rel=0.02)
    assert simulated[0] == "a [V],b [A],x [m],p [Pa]"
    assert f"{checked['figures']['peak']:.4g}" in Path("report.html").read_text("utf-8")
