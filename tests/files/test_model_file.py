import json
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pwhkit
from pwhkit._disk.document import LARGEST_DOCUMENT, parse_json, readable_json
from pwhkit_plugins.nonlinearities import Polynomial


@pytest.fixture(scope="module")
def result():
    record = pwhkit.synthetic.Family(branches=1, memory=(2, 2), samples=600, snr_db=30).experiment(1).record
    return pwhkit.identify(record.replace(output_unit="µV"), branches=1, memory=(2, 2), degrees=(2, 3))


@pytest.fixture
def path(result, tmp_path):
    result.save(tmp_path / "model.json")
    return tmp_path / "model.json"


def test_it_is_readable_and_comes_back_exactly(result, path):
    assert pwhkit.load(path) == result
    assert f'"b": {result.system.branches[0].front.b.tolist()},\n' in path.read_text(encoding="utf-8")


@given(
    st.recursive(
        st.none() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text('a"\\\nµ[,'),
        lambda inner: st.lists(inner) | st.dictionaries(st.text('a"µ'), inner),
    )
)
def test_the_layout_changes_no_value(value):
    assert parse_json(readable_json(value)) == json.loads(readable_json(value)) == value


@pytest.mark.parametrize("kind", [o.plugin for o in pwhkit.registry().offers if o.plugin.role == "nonlinearity"])
def test_every_nonlinearity_comes_back_behind_an_iir_filter(result, path, kind):
    v = np.linspace(-2, 2, 200)
    front = pwhkit.Filter(b=[0, 0.01], a=[1, -1.8, 0.81])
    branch = result.system.branches[0].replace(front=front, nonlinearity=kind().fitted(v, np.tanh(v)))
    changed = result.replace(system=result.system.replace(branches=[branch]), uncertainty=None)
    changed.save(path)
    assert pwhkit.load(path) == changed


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_it_opens_however_an_editor_saved_it(result, path, encoding):
    path.write_text(path.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    assert pwhkit.load(path) == result


def test_it_opens_after_a_tool_that_has_only_floats_wrote_it_again(result, path):
    path.write_text(json.dumps(json.loads(path.read_bytes(), parse_int=float), sort_keys=True))
    assert pwhkit.load(path) == result


def test_every_truncation_is_refused(path):
    content = path.read_bytes().rstrip()
    for length in range(1, len(content), 97):
        path.write_bytes(content[:length])
        with pytest.raises(pwhkit.PwhkitError, match=r"model\.json.*truncated"):
            pwhkit.load(path)


def places(value, trail=()):
    items = value.items() if isinstance(value, dict) else enumerate(value[:1]) if isinstance(value, list) else ()
    for key, item in items:
        yield (*trail, key)
        yield from places(item, (*trail, key))


def edited(text, trail, value):
    stored = table = json.loads(text)
    for key in trail[:-1]:
        table = table[key]
    table[trail[-1]] = value
    return json.dumps(stored)


def test_any_value_of_the_wrong_kind_is_refused_or_leaves_a_working_model(path):
    text, refused = path.read_text(encoding="utf-8"), 0
    for trail in places(json.loads(text)):
        for value in (None, "x", -1, [], {}):
            path.write_text(edited(text, trail, value))
            try:
                loaded = pwhkit.load(path)
            except pwhkit.PwhkitError:
                refused += 1
            else:
                assert np.isfinite(loaded.system.simulate([1.0, 2.0])).all()
                assert loaded.summary()
    assert refused > 300


BRANCH = ("system", "branches", 0)


@pytest.mark.parametrize(
    ("trail", "value", "message"),
    [
        (("format_version",), 3, "version 3, from a newer pwhkit.*Upgrade"),
        (("format_version",), True, "format_version must be"),
        (("system", "offset"), float("nan"), "NaN"),
        (("diagnostics", "rmse"), float("inf"), "Infinity"),
        (("system", "ofset"), 1, "Did you mean 'offset'"),
        ((*BRANCH, "back", "a"), [1, -1.5], "back filter of branch 1 is unstable"),
        ((*BRANCH, "back", "a"), [1e-300, 1e300, 1], "back filter of branch 1 is unstable"),
        ((*BRANCH, "back", "a"), [1] + [0.001] * 9999, "9999 poles"),
        ((*BRANCH, "front", "b"), [], "need a coefficient"),
        ((*BRANCH, "nonlinearity", "coefficients"), [], "lost its fitted parameters"),
        ((*BRANCH, "nonlinearity", "degrees"), [2, 10**9], "degrees"),
        ((*BRANCH, "nonlinearity"), {"kind": "diode", "package": "acme-diodes"}, "'diode'.*Install acme-diodes"),
    ],
)
def test_edits_that_are_refused(path, trail, value, message):
    path.write_text(edited(path.read_text(encoding="utf-8"), trail, value))
    with pytest.raises(pwhkit.PwhkitError, match=message):
        pwhkit.load(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"u,y\n1,2\n", "not a pwhkit model"),
        (b'{"cells": []}', "not a pwhkit model"),
        (b"[1, 2]", "not a pwhkit model"),
        (b"<!DOCTYPE html><html>", "web page"),
        (b"\x89HDF\r\n\x1a\n\0\0\0\0\0\x08", "binary"),
        (b'{"format_version": 1, "format_version": 1}', "twice"),
        (b'{"format_version": 1, "system": 1e999}', "1e999"),
        (b'{"format_version": 1}', "is required"),
        pytest.param(b'{"a":' + b"[" * 100_000, "damaged", id="nested"),
    ],
)
def test_other_files_are_refused(path, content, message):
    path.write_bytes(content)
    with pytest.raises(pwhkit.PwhkitError, match=message):
        pwhkit.load(path)


def test_wrong_paths_and_oversized_files_are_refused(path):
    os.truncate(path, LARGEST_DOCUMENT + 1)
    for wrong, message in (
        (path, "limit is 200 MB"),
        (path.parent, "folder"),
        (path.with_name("x"), "No such"),
        (5, "path"),
    ):
        with pytest.raises(pwhkit.PwhkitError, match=message):
            pwhkit.load(wrong)


def test_a_nonlinearity_from_a_plugin_file_needs_that_file(result, path):
    plugin = path.with_name("cubic.py")
    plugin.write_text(
        f"import pwhkit\nfrom {Polynomial.__module__} import Polynomial\n"
        "class Cubic(Polynomial): name = 'cubic'\n@pwhkit.hookimpl\ndef pwhkit_nonlinearities(): return [Cubic]\n"
    )
    with pwhkit.using_plugins(plugin):
        (branch,) = result.system.branches
        cubic = pwhkit.plugin("nonlinearity", "cubic", **dict(branch.nonlinearity))
        changed = result.replace(system=result.system.replace(branches=[branch.replace(nonlinearity=cubic)]))
        changed.save(path)
        assert pwhkit.load(path).system == changed.system
    with pytest.raises(pwhkit.PluginError, match=r"--plugin cubic\.py"):
        pwhkit.load(path)


def test_a_full_disk_leaves_the_old_file_and_no_litter(result, path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(pwhkit.PwhkitError, match="No space left"):
        result.save(path)
    assert [(file, file.read_text()) for file in path.parent.iterdir()] == [(path, "old")]
