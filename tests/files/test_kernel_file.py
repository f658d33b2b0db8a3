import numpy as np
import pytest
import xarray

import pwhkit


@pytest.fixture
def path(tmp_path):
    return tmp_path / "kernels.nc"


@pytest.fixture
def foreign():
    """The kernels of y = (u(t) + 0.5 u(t − 1))², with nothing of pwhkit's."""
    return xarray.Dataset({"h2": (("tau1", "tau2"), np.outer([1, 0.5], [1, 0.5]).astype("f4"))}, attrs={"lab": "B"})


@pytest.mark.parametrize("memory", [0, 3])
def test_kernels_round_trip_with_their_provenance(path, memory):
    record = pwhkit.synthetic.Family(memory=(2, 1), samples=300).experiment().record.replace(sample_rate=8.0)
    kernels = pwhkit.estimate_kernels(record, memory=memory, degrees=(1, 2, 3)).assign_attrs(note="µ")
    pwhkit.save_kernels(kernels, path)
    assert pwhkit.KernelSet.from_dataset(pwhkit.load_kernels(path)) == pwhkit.KernelSet.from_dataset(kernels)
    assert xarray.load_dataset(path).attrs["note"] == "µ"


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_kernels_from_plain_xarray_decompose(path, foreign, engine):
    foreign.assign_coords(tau1=("tau1", [0, 0.1], {"units": "seconds"})).to_netcdf(path, engine=engine)
    system = pwhkit.decompose(pwhkit.load_kernels(path), branches=1, memory=(1, 0)).system
    np.testing.assert_allclose(system.simulate([2, 1, 0]), [4, 4, 0.25], atol=1e-8)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
@pytest.mark.parametrize("cut", [4, 100])
def test_a_truncated_file_is_refused(path, foreign, engine, cut):
    foreign.to_netcdf(path, engine=engine)
    path.write_bytes(path.read_bytes()[:-cut])
    with pytest.raises(pwhkit.PwhkitError, match="damaged or truncated"):
        pwhkit.load_kernels(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda k: k.rename(h2="voltage"), "no kernels"),
        (lambda k: k.assign_attrs(format_version=2), "Upgrade"),
        (lambda k: k.where(k < 1), "NaN"),
        (lambda k: k.assign(h2=(k.h2.dims, np.triu(k.h2))), "not symmetric"),
    ],
)
def test_invalid_kernels_are_neither_read_nor_written(path, foreign, change, message):
    change(foreign).to_netcdf(path)
    with pytest.raises(pwhkit.PwhkitError, match=rf"kernels\.nc.*{message}"):
        pwhkit.load_kernels(path)
    with pytest.raises(pwhkit.PwhkitError, match=message):
        pwhkit.save_kernels(change(foreign), path)


def test_oversized_kernels_are_refused_before_they_are_read(path):
    import h5netcdf

    with h5netcdf.File(path, "w") as file:
        file.dimensions = dict.fromkeys("abc", 5000)
        file.create_variable("h3", tuple("abc"), float, chunks=(8, 8, 8))
    with pytest.raises(pwhkit.PwhkitError, match="GB"):
        pwhkit.load_kernels(path)


def test_a_failed_write_leaves_the_old_file(path, foreign):
    path.write_text("old")
    with pytest.raises(pwhkit.PwhkitError, match="netCDF cannot hold"):
        pwhkit.save_kernels(foreign.assign_attrs(setup={"gain": 2}), path)
    assert path.read_text() == "old"


def test_boolean_attributes_are_stored_as_numbers(path, foreign):
    foreign.attrs["checked"], foreign.h2.attrs["flags"] = True, [False, np.True_]
    pwhkit.save_kernels(foreign, path)
    again = pwhkit.load_kernels(path)
    assert (again.attrs["checked"], again.h2.attrs["flags"].tolist()) == (1, [0, 1])
    assert foreign.attrs["checked"] is True
