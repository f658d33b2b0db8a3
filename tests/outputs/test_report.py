import json
from html.parser import HTMLParser

import numpy as np
import pytest

import pwhkit
from outputs.models import HOSTILE, SYSTEMS


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    @property
    def pictures(self):
        return [attributes["alt"] for tag, attributes in self.elements if tag == "img"]

    @property
    def is_inert(self):
        links = [
            value for _, attributes in self.elements for key, value in attributes.items() if key in ("src", "href")
        ]
        return all(link.startswith(("data:", "#")) for link in links) and "script" not in dict(self.elements)


@pytest.fixture(scope="module")
def record():
    return pwhkit.synthetic.Family(branches=1, memory=(2, 2), samples=1000).experiment().record


@pytest.fixture(scope="module")
def result(record):
    labelled = record.replace(input_name=HOSTILE, input_unit=HOSTILE, output_unit=r"$\oops$<script>")
    return pwhkit.identify(labelled, branches=1, memory=(2, 2), degrees=(2, 3))


def test_command_writes_every_section_in_order_and_names_stay_text(cli, tmp_path, result, record):
    result.save(tmp_path / "<b>.json")
    np.savetxt(tmp_path / "<script>.csv", np.c_[record.u, record.y], delimiter=",", header="a,b", comments="")
    done = cli("report", "<b>.json", "<script>.csv", "--samples", "500:", "-o", "page.html", "--json")
    printed, page = json.loads(done.stdout), Page((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert printed["validation"]["rmse"] == pytest.approx(pwhkit.validate(result, record[500:]).rmse)
    assert page.is_inert
    assert len(page.pictures) == 7
    wanted = [
        HOSTILE,
        "<b>.json",
        "Verdict",
        "Block diagram",
        "Branch 1",
        "Poles and zeros",
        "standard error",
        "<script>.csv",
        "Whiteness",
        "Kernels",
        "Recipe",
    ]
    places = [page.text.index(text) for text in wanted]
    assert places == sorted(places)
    assert f"{printed['validation']['rmse']:.4g}" in page.text


def test_doubts_lead_a_page_without_data(result, tmp_path):
    finding = {"check": "made-up", "doubtful": True, "reason": "A <reason>.", "advice": "Some advice."}
    doubtful = result.replace(verdict=pwhkit.Verdict(status="doubtful", findings=[finding]), uncertainty=None)
    page = Page(pwhkit.report(doubtful, tmp_path / "page.html").read_text(encoding="utf-8"))
    assert page.text.index("A <reason>. Some advice.") < page.text.index("Block diagram")
    assert "no confidence bands" in page.text
    assert "Residual spectrum" not in page.pictures


def test_a_good_fit_that_fails_on_the_given_data_says_so_at_the_top(result, record, tmp_path):
    changed = record.replace(y=record.y + record.u)
    text = Page(pwhkit.report(result, tmp_path / "page.html", changed).read_text(encoding="utf-8")).text
    wanted = ["given data: doubtful", "the residual depends on the input", "training data: good", "Block diagram"]
    assert sorted(wanted, key=text.index) == wanted
    assert "Verdict: good" not in text


@pytest.mark.parametrize(("case", "text"), [("spline", "Wiener kernels"), ("constant", "No verdict")])
def test_a_bare_system_gets_a_page(case, text, tmp_path):
    assert text in pwhkit.report(SYSTEMS[case](), tmp_path / "page.html").read_text(encoding="utf-8")


def test_command_refuses_before_it_draws(cli, tmp_path, result):
    result.save(tmp_path / "model.json")
    for arguments in (["-o", "model.json"], ["-o", "absent/page.html"], ["absent.csv"], ["--samples", "0:9"]):
        done = cli("report", "model.json", *arguments)
        assert (done.returncode, done.stderr.startswith("Error: ")) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["model.json"]
    assert pwhkit.load(tmp_path / "model.json") == result


def test_a_notebook_gets_a_fragment(result):
    page = Page(result._repr_html_())
    assert result.verdict.headline in page.text
    assert page.pictures == ["Block diagram"]
    assert page.is_inert
    assert not {"html", "style"} & dict(page.elements).keys()


def test_a_high_sample_rate_is_written_out(tmp_path):
    system = pwhkit.System.from_taps(front=[[1.0]], back=[[1.0]], coefficients=[[1, 0.1]], degrees=(1, 2))
    page = pwhkit.report(system.replace(sample_rate=100e6), tmp_path / "page.html")
    assert "sampled at 100,000,000 Hz" in page.read_text(encoding="utf-8")
