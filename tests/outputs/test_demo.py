import json

import numpy as np
import pytest

import pwhkit


def test_the_demo_finds_the_system_and_draws_it(cli, tmp_path):
    printed = json.loads(cli("demo", "--json").stdout)
    assert printed["output_error_db"] < printed["floor_db"] + 5
    assert len(printed["branches"]) == 2
    for branch in printed["branches"]:
        assert max(branch["front_error"], branch["back_error"]) < 0.25
        assert branch["identified_coefficients"] == pytest.approx(branch["true_coefficients"], abs=0.03)
    assert (tmp_path / "pwhkit-demo.png").read_bytes().startswith(b"\x89PNG")


def test_another_seed_and_format_with_a_summary(cli, tmp_path):
    done = cli("demo", "--seed", "1", "-o", "figure.svg")
    assert all(text in done.stdout for text in ("10,000 samples", "Verdict", "Wrote figure.svg"))
    assert "<svg" in (tmp_path / "figure.svg").read_text(encoding="utf-8")


def test_the_data_file_holds_the_record_and_replaces_only_its_like(cli, tmp_path):
    assert json.loads(cli("demo", "--data", "scope.csv", "--json").stdout)["data"] == "scope.csv"
    assert "Wrote scope.csv" in cli("demo", "--data", "scope.csv", "--seed", "1").stdout
    record = pwhkit.read(tmp_path / "scope.csv", input="CH1", output="CH2")
    simulated = pwhkit.synthetic.Family().experiment(1).record
    assert (record.sample_rate, record.input_unit, record.output_unit) == (pytest.approx(1e5), "V", "V")
    np.testing.assert_allclose([record.u, record.y], [simulated.u, simulated.y], rtol=0, atol=0.5e-3)

    (tmp_path / "scope.csv").write_text("CH1,CH2\n1,2\n")
    done = cli("demo", "--data", "scope.csv")
    assert (done.returncode, "pwhkit identify" in done.stderr) == (2, True)
    assert (tmp_path / "scope.csv").read_text() == "CH1,CH2\n1,2\n"


@pytest.mark.parametrize(
    "arguments",
    [
        ["-o", "figure.txt"],
        ["-o", "absent/figure.png"],
        ["--seed", "-1"],
        ["--data", "absent/scope.csv"],
        ["--data", "scope.mat"],
        ["--data", "same.svg", "-o", "same.svg"],
    ],
)
def test_mistakes_exit_with_2(arguments, cli, tmp_path):
    assert cli("demo", *arguments).returncode == 2
    assert not list(tmp_path.iterdir())
