from importlib import import_module

import numpy as np
import pytest

import pwhkit
from baseband.amplifiers import every_block
from pwhkit._plugin.registry import ROLES
from pwhkit.testing import check_plugin, checks, sample_system

OPTIONS = {
    ("initializer", "warm"): {"system": sample_system(), "perturbation": 0.1},
    ("model", "parallel-wiener-hammerstein"): {"branches": sample_system().branches, "delay": 3},
    ("model", "baseband"): dict(every_block(20)),
    ("model", "limited"): {"inner": sample_system(), "peak": 100.0},
    ("nuisance", "hum"): {"frequencies": (0.05, 0.1), "wander": 1},
}
BUILT_INS = [
    offer.plugin(**OPTIONS.get((offer.plugin.role, offer.plugin.name), {}))
    for offer in pwhkit.registry().offers
    if offer.package == "pwhkit"
]


@pytest.mark.parametrize("check", checks(*(plugin for plugin in BUILT_INS if plugin.role != "reader")))
def test_conforms(check):
    check()


def write_sample(path):
    """Write two signals in the format that the path's suffix stands for."""
    table = np.random.default_rng(0).uniform(-1, 1, (50, 2))
    signals = {"u": table[:, 0], "y": table[:, 1]}
    match path.suffix:
        case ".csv":
            np.savetxt(path, table, delimiter=",", header="u,y", comments="")
        case ".lvm":
            head = "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n\t\nChannels\t2\t\n"
            head += "***End_of_Header***\t\t\nX_Value\tu\ty"
            np.savetxt(path, np.c_[np.arange(50), table], delimiter="\t", header=head, comments="")
        case ".npy":
            np.save(path, table)
        case ".mat":
            import_module("scipy.io").savemat(path, signals)
        case ".h5":
            with import_module("h5py").File(path, "w") as file:
                file.update(signals)
        case ".nc":
            dataset = import_module("xarray").Dataset({name: ("t", values) for name, values in signals.items()})
            dataset.to_netcdf(path, engine="h5netcdf")
        case ".wav":
            pytest.importorskip("soundfile").write(path, table, 8000)
        case ".xlsx":
            book = pytest.importorskip("openpyxl").Workbook()
            for row in (list(signals), *table.tolist()):
                book.active.append(row)
            book.save(path)
        case ".tdms":
            nptdms = pytest.importorskip("nptdms")
            with nptdms.TdmsWriter(path) as writer:
                writer.write_segment([nptdms.ChannelObject("run", *signal) for signal in signals.items()])
        case ".octave":
            np.savetxt(path, table, header="Created by Octave\nname: data\ntype: matrix\nrows: 50\ncolumns: 2")
        case ".parquet":
            import_module("pandas").DataFrame(signals).to_parquet(path)
        case ".sigmf":
            recording = pytest.importorskip("sigmf").fromarray(table.astype("f4").view("c8")[:, 0])
            recording.archive(path)
        case ".uff":
            function = {"type": 58, "func_type": 1, "rsp_node": 1, "rsp_dir": 1, "ref_node": 1, "ref_dir": 1}
            function |= {"x": np.arange(50.0), "abscissa_spacing": 1, "abscissa_spec_data_type": 17}
            sets = [function | {"data": values, "orddenom_spec_data_type": 0} for values in signals.values()]
            pytest.importorskip("pyuff").UFF(str(path)).write_sets(sets, "add")
        case _:
            pytest.fail(f"Add a way to write a {path.suffix} file.")


@pytest.mark.parametrize("reader", [plugin for plugin in BUILT_INS if plugin.role == "reader"], ids=lambda r: r.name)
def test_reader_conforms(reader, tmp_path):
    sample = tmp_path / f"sample{reader.suffixes[0]}"
    write_sample(sample)
    check_plugin(reader, files=[sample])


def test_every_role_has_a_built_in_that_is_checked():
    assert {plugin.role for plugin in BUILT_INS} == set(ROLES)
