import json

import pytest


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


@pytest.mark.parametrize("arguments", [["-o", "figure.txt"], ["-o", "absent/figure.png"], ["--seed", "-1"]])
def test_mistakes_exit_with_2(arguments, cli, tmp_path):
    assert cli("demo", *arguments).returncode == 2
    assert not list(tmp_path.iterdir())
