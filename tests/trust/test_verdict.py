import json
import subprocess
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pwhkit
from pwhkit import Filter, PwhkitWarning, Record, Search, System
from trust.fitting import COLOURED, FAMILY, SIZES, WHITE, doubts, judged, measure, rational, refitted

TRUTH = FAMILY.system(0)
RECORD = measure(TRUTH, 0)


def test_a_right_fit_is_good_and_silent():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = pwhkit.identify(RECORD, **SIZES)
    assert (result.verdict.status, result.verdict.behaviour, result.verdict.good) == ("good", "nonlinear", True)


@pytest.mark.parametrize("change", [{"branches": 1}, {"memory": (2, 2)}, {"degrees": (2,)}, {"degrees": (3,)}])
def test_too_small_a_model_leaves_structure_and_warns(change):
    with pytest.warns(PwhkitWarning, match="doubtful.*Structure is left in the residual") as caught:
        result = pwhkit.identify(RECORD, **SIZES | change)
    assert "residual-structure" in doubts(result)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("level", [0.0, 0.1])
def test_a_surplus_branch_is_reported(level):
    with pytest.warns(PwhkitWarning, match="more branches than the data support"):
        result = pwhkit.identify(measure(TRUTH, 1, level=level), **SIZES | {"branches": 3})
    assert "residual-structure" not in doubts(result)


def test_twins_and_negligible_branches_are_told_apart():
    half = TRUTH.branches[0].rescaled(1, 0.5)
    twins = judged(TRUTH.replace(branches=(half, half, TRUTH.branches[1])), measure(TRUTH, 0, level=0))
    assert "nearly the same" in twins.verdict.doubts[0].reason
    faint = FAMILY.system(9).branches[0].rescaled(1, 1e-4)
    assert "negligible" in str(judged(TRUTH.replace(branches=(*TRUTH.branches, faint)), RECORD).verdict)


@pytest.mark.parametrize("noise", [WHITE, COLOURED, Filter(b=[1.0], a=[1, -1.8, 0.95]), Filter(b=[1.0, -2.0, 1.0])])
def test_noise_of_any_colour_is_seldom_taken_for_structure(noise):
    results = [refitted(TRUTH, measure(TRUTH, seed, 1_500, noise)) for seed in range(15)]
    assert sum(not result.verdict.good for result in results) <= 1
    assert sum(result.diagnostics.whiteness.passed == (noise is WHITE) for result in results) >= 14


def test_a_residual_of_rounding_is_fine():
    result = refitted(TRUTH, measure(TRUTH, 0, level=0))
    assert result.verdict.good
    assert "rounding" in str(result.verdict)


def test_a_tiny_leftover_says_how_small_it_is():
    record = measure(TRUTH, 0, 6_000, level=1e-3)
    extra = np.roll(record.u, 2) * np.roll(record.u, 9)
    result = refitted(TRUTH, record.replace(y=record.y + 1e-3 * record.y.std() * extra / extra.std()))
    (doubt,) = result.verdict.doubts
    assert float(doubt.reason.split("roughly ")[1].split(" %")[0]) == pytest.approx(0.1, rel=0.3)
    assert "small" in doubt.advice


def test_feedback_leaves_structure():
    u, y = np.random.default_rng(0).normal(0, 0.1, 6_000), np.zeros(6_000)
    for t in range(2, len(u)):
        y[t] = 1.5 * y[t - 1] - 0.9 * y[t - 2] - 0.03 * y[t - 1] ** 3 + u[t - 1]
    branch = rational().branches[0].replace(front=Filter(b=[0.0, 1.0], a=[1, -1.5, 0.9]), back=Filter(b=[1.0, 0, 0]))
    assert "residual-structure" in doubts(refitted(System(branches=(branch,)), Record(u=u, y=y)))


@pytest.mark.parametrize(("degrees", "level"), [((1,), 0.1), ((1, 2, 3), 0.1), ((1, 2, 3), 0.0)])
def test_a_linear_system_is_reported_as_linear(degrees, level):
    record = measure(FAMILY.replace(branches=1, degrees=(1,)).system(0), 0, level=level)
    result = pwhkit.identify(record, branches=1, memory=(3, 3), degrees=degrees)
    assert result.verdict.behaviour == "linear"
    assert "linear" in result.summary().splitlines()[0]


def test_pure_noise_is_reported_as_such():
    record = RECORD.replace(y=np.random.default_rng(5).standard_normal(len(RECORD)))
    with pytest.warns(PwhkitWarning, match="pure noise"):
        assert pwhkit.identify(record, **SIZES).verdict.behaviour == "noise"
    empty = judged(System(branches=(), offset=record.y.mean()), record)
    assert (empty.verdict.behaviour, doubts(empty)) == ("noise", {"signal"})
    assert empty.uncertainty.standard_errors["offset"] == pytest.approx(len(record) ** -0.5, rel=0.05)


@pytest.mark.parametrize(("starts", "agreeing", "expected"), [(1, 1, set()), (3, 2, set()), (8, 1, {"starts"})])
def test_starts_must_agree_only_if_there_were_several(starts, agreeing, expected):
    assert doubts(refitted(TRUTH, RECORD, starts=starts, agreeing=agreeing)) == expected


@pytest.mark.parametrize(("share", "expected"), [(1.0, set()), (0.5, {"noise-level"})])
def test_the_residual_is_held_against_a_known_noise_level(share, expected):
    known = share * np.var(RECORD.y - TRUTH.simulate(RECORD.u))
    assert doubts(refitted(TRUTH, RECORD, search=Search(noise_variance=known))) == expected


def test_a_fit_short_of_its_minimum_is_doubtful():
    assert "convergence" in doubts(judged(TRUTH.rescaled(1, 1.05), RECORD))


def test_filters_that_the_input_does_not_reveal_are_named_without_doubt():
    system = FAMILY.replace(branches=1, memory=(10, 0)).system(0)
    u = pwhkit.synthetic.excitation("band-limited", 3_000)
    for record, expected in ((measure(system, 0, u=u), 1), (measure(system, 0), 0)):
        result = refitted(system, record)
        assert result.verdict.good
        assert str(result.verdict).count("say little about the front filter of branch 1") == expected


def test_initial_states_are_fitted_before_the_residual_is_judged():
    system = rational(pole=0.99)
    records = [measure(system, seed, 4_000, level=0.01)[2_500:] for seed in range(2)]
    result = judged(system, records)
    assert result.verdict.good
    assert result.diagnostics.rmse == pytest.approx(0.01 * system.simulate(RECORD.u).std(), rel=0.3)
    assert "ringing" in doubts(judged(system, records[0][:250]))


@settings(max_examples=40)
@given(st.integers(8, 200), st.sampled_from([0.0, 1e-20, 1.0]), st.sampled_from([1e-12, 1.0, 1e9]), st.booleans())
def test_any_fit_gets_a_finite_result(samples, gain, unit, binary):
    u = np.sign(RECORD.u[:samples]) if binary else RECORD.u[:samples]
    result = judged(TRUTH.rescaled(1 / unit, gain * unit), Record(u=u * unit, y=TRUTH.simulate(u) * unit))
    assert "assessment" not in doubts(result)
    assert pwhkit.Result(**json.loads(json.dumps(result.model_dump(mode="json"), allow_nan=False))) == result


def test_a_fit_that_cannot_be_checked_is_kept():
    result = judged(TRUTH, [RECORD, RECORD[:5]])
    assert (doubts(result), result.uncertainty, result.system) == ({"assessment"}, None, TRUTH.canonical())


def test_the_summary_leads_with_the_verdict_and_shows_the_search():
    tried = pwhkit.Candidate(description="one branch", parameter_count=9, rmse=0.5, score=-3, samples=99, chosen=True)
    search = Search(estimator="ls", kernel_degrees=(2, 3), candidates=(tried,), notes=("A note.",))
    result = refitted(TRUTH, RECORD.replace(notes=("Read so.",), output_unit="V", input_name="1"), search=search)
    text = str(result)
    assert text.startswith("Verdict: good.")
    for part in ("linear model", f"{result.diagnostics.rmse:.4g} V", "FIR, memory 3", "ls, for kernels of degree 2, 3"):
        assert part in text
    for part in ("*   one branch", "A note.", "Read so.", "from channel 1 to y"):
        assert part in text
    assert len(repr(result)) < 80
    assert "good" in result._repr_html_().lower()


def test_long_candidates_wrap_so_that_a_terminal_cuts_no_number():
    branches = " + ".join(f"[delay {number}, IIR 12/12, spline 24, IIR 12/12]" for number in range(4))
    tried = pwhkit.Candidate(description=branches, parameter_count=284, rmse=1.234e-5, score=-12.3456, samples=123456)
    lines = refitted(TRUTH, RECORD, search=Search(candidates=(tried,))).summary().splitlines()
    assert max(map(len, lines)) <= 100
    figures = ["284", "123456", "1.234e-05", "-12.3456"]
    (first,) = [number for number, line in enumerate(lines) if line.split()[-4:] == figures]
    assert [word for line in lines[first:] for word in line.split() if word not in figures] == branches.split()


def test_an_fir_fit_is_assessed_without_the_slow_imports():
    code = (
        "import sys, pwhkit\n"
        "record = pwhkit.synthetic.Family(branches=1, memory=(2, 2), samples=1000).experiment().record\n"
        "pwhkit.identify(record, branches=1, memory=(2, 2), degrees=(2, 3))\n"
        "print(sorted({'scipy.stats', 'scipy.signal'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_a_printed_verdict_wraps_long_findings_and_keeps_every_word():
    finding = pwhkit.Finding(check="long", doubtful=True, reason="word " * 50 + "ends.", advice="Record again.")
    headline, first, *rest = str(pwhkit.Verdict(status="doubtful", findings=(finding,))).splitlines()
    assert headline == "Verdict: doubtful."
    assert max(map(len, [first, *rest])) <= 100
    assert all(line.startswith("    ") for line in rest)
    assert " ".join([first, *rest]).split() == ["!", *str(finding).split()]
