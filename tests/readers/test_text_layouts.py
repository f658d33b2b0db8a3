"""Every way of saving the same measurement as text gives the same record."""

from itertools import zip_longest

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pwhkit
from readers.samples import RATE, U, Y, assert_is_the_measurement, refusal, rows, with_line, write

TUY, UY = rows("{t},{u},{y}"), rows("{u},{y}")
CLEAN = "t,u,y\n" + TUY


def commas(text):
    return text.replace(".", ",")


def beside(settings, data, empty):
    return "".join(f"{left},{right}\n" for left, right in zip_longest(settings, data.split(), fillvalue=empty))


# The text, then the expected rate, and the name and unit of the output.
LAYOUTS = {
    "plain": (CLEAN, RATE, "y", None),
    "no time": ("u,y\n" + UY, None, "y", None),
    "serial monitor": (rows("10:00:00.{k:03} -> {u},{y}"), RATE, "3", None),
    "serial monitor with names": (
        "09:59:59.900 -> ready\n09:59:59.950 -> a\tb\n" + rows("10:00:00.{k:03} -> {u}\t{y}"),
        RATE,
        "b",
        None,
    ),
    "serial monitor in quotes": (rows('"10:00:00.{k:03} -> {u}","{y}"'), RATE, "3", None),
    "serial plotter in quotes": (rows('"in:{u}","out:{y}"'), None, "out", None),
    "units in capitals": ("IN S,C1 IN V,C2 IN V\n" + TUY, RATE, "C2", "V"),
    "serial plotter": ("Starting\n" + rows("in:{u}, out:{y}"), None, "out", None),
    "serial plotter with stamps": (rows("10:00:00.{k:03} -> in={u} out={y}"), RATE, "out", None),
    "pages": (
        "\f\n".join(
            "Index  time  v(a)  v(b)\n"
            + "-" * 40
            + "\n"
            + "".join(rows("{k}\t{t:e}\t{u}\t{y}\t\n").splitlines(True)[::2][k : k + 25])
            for k in (0, 25, 50)
        ),
        RATE,
        "v(b)",
        None,
    ),
    "milliseconds beside the stamps": (
        "Number,Date&Time,ms,CH1,CH2,Alarm\nNO.,Time,ms,V,degC,A1234\n"
        + rows("{k},2024/01/02 10:00:00,{ms},{u},{y},LLLL"),
        RATE,
        "CH2",
        "degC",
    ),
    "no header": (UY, None, "2", None),
    "no header, time": (TUY, RATE, "3", None),
    "no header, index": (rows("{k},{u},{y}"), None, "3", None),
    "time last": ("u,y,TIME\n" + rows("{u},{y},{t}"), RATE, "y", None),
    "index and time": ("nr,time,u,y\n" + rows("{k},{t},{u},{y}"), RATE, "y", None),
    "time in another language": ("aika,u,y\n" + TUY, RATE, "y", None),
    "milliseconds in the name": ("time_ms,u,y\n" + rows("{ms},{u},{y}"), RATE, "y", None),
    "milliseconds run into the name": ("TimeMs,u,y\n" + rows("{ms},{u},{y}"), RATE, "y", None),
    "milliseconds spelt out": ("TimeMilliSeconds,u,y\n" + rows("{ms},{u},{y}"), RATE, "y", None),
    "time with a power of ten": ("Time (x1e-3 s),u,y\n" + rows("{ms},{u},{y}"), RATE, "y", None),
    "unit after a comma": ("t, ms;u, V;y, mV\n" + rows("{ms};{u};{y}"), RATE, "y", "mV"),
    "unit in each time": ("Time,u,y\n" + rows("{t} sec,{u},{y}"), RATE, "y", None),
    "unit in each cell": ("Range,1 V\nRate,1000\nu,y\n" + rows("{u} V,{y}V"), RATE, "y", "V"),
    "types under the units": ("t,u,y\nms,V,mm\nfloat,float,float\n" + rows("{ms},{u},{y}"), RATE, "y", "mm"),
    "two rows of remarks": ("t,u,y\nms,V,mm\nf8,f8,f8\nraw,raw,raw\n" + rows("{ms},{u},{y}"), RATE, "y", "mm"),
    "units above the names": ("ms,V,mA\nTime,A,B\n" + rows("{ms},{u},{y}"), RATE, "B", "mA"),
    "time unit as a setting": ("Time unit: ms\nTime,A,B\n" + rows("{ms},{u},{y}"), RATE, "B", None),
    "units in cells between spaces": ("t  u  y\n" + rows("{t} s  {u} V  {y} m"), RATE, "y", "m"),
    "a row of lengths": ("1 msec/sample\nCH1\tCH2\n60\t60\n" + rows("{u}\t{y}"), RATE, "CH2", None),
    "flags that look like units": ("u y flag\n" + rows("{u} {y} T").replace("T", "F", 50), None, "y", None),
    "repeated names under settings": ("Ch,A,B\nUnit,V,V\nTime,Ampl,Ampl\n" + TUY, RATE, "Ampl #2", "V"),
    "a dash under a name with its unit": ("t,u,y (N)\ns,V,-\n" + TUY, RATE, "y", "N"),
    "names aligned over tabs": ("time    u    y\n--------------\n" + rows("{t}\t{u}\t{y}"), RATE, "y", None),
    "a block for each channel": (
        "Source,CH1,Source,CH2,\nVertical Units,V,Vertical Units,A,\nWaveform Data,,Waveform Data,\n"
        + rows("{t},{u},{t},{y},"),
        RATE,
        "CH2",
        "A",
    ),
    "unit after a slash": ("t/ms,u/V,y/mV\n" + rows("{ms},{u},{y}"), RATE, "y", "mV"),
    "unix milliseconds": ("timestamp,u,y\n" + rows("1700000000{k:03},{u},{y}"), RATE, "y", None),
    "unix seconds": ("timestamp,u,y\n" + rows("1700000000.{k:03},{u},{y}"), RATE, "y", None),
    "iso stamps": ("when,u,y\n" + rows("2024-03-01T12:00:00.{k:03}Z,{u},{y}"), RATE, "y", None),
    "iso stamps with a zone": (",u,y\n" + rows("2024-03-01 12:00:00.{k:03}+01:00,{u},{y}"), RATE, "y", None),
    "date and time apart": ("Date;Time;u;y\n" + rows("01.03.2024;12:00:00,{k:03};{u};{y}"), RATE, "y", None),
    "american stamps": ("Time,u,y\n" + rows("3/1/2024 1:05:{k:02} PM,{u},{y}"), 1.0, "y", None),
    "durations": (",u,y\n" + rows("0 days 00:00:00.{k:03}000,{u},{y}"), RATE, "y", None),
    "spreadsheet dates": ("date,u,y\n" + rows("453{k:02},{u},{y}"), float(f"{1 / 86400:.15g}"), "y", None),
    "pandas index": (",u,y\n" + rows("{k},{u},{y}"), None, "y", None),
    "pandas index twice": (",Unnamed: 0,u,y\n" + rows("{k},{k},{u},{y}"), None, "y", None),
    "pandas numbered columns": (",0,1\n" + rows("{k},{u},{y}"), None, "1", None),
    "numbered columns": ("0,1\n" + UY, None, "1", None),
    "scanner channels": ("101,102\n" + UY, None, "102", None),
    "time and numbered columns": ("time,1,2\n" + TUY, RATE, "2", None),
    "numbers over units": ("1,2\nV,mV\n" + UY, None, "2", "mV"),
    "r row names": ('"u" "y"\n' + rows('"{k}" {u} {y}'), None, "y", None),
    "savetxt": ("# t u y\n" + rows("{t:.18e} {u:.18e} {y:.18e}"), RATE, "y", None),
    "savetxt, other separator": ("# fs = 1 kHz\n# u y\n" + UY, RATE, "y", None),
    "matlab comments": ("% logged at noon by the rig\n% u, y\n" + rows("  {u}   {y}"), None, "y", None),
    "aligned with units": ("Time (s)   In (V)   Out (V)\n" + rows("{t:8} {u:9} {y:9}"), RATE, "Out", "V"),
    "aligned names with spaces": ("Time  Channel A  Channel B\n" + rows("{t} {u} {y}"), RATE, "Channel B", None),
    "rule under the names": ("u y\n--- ---\n" + rows("{u} {y}"), None, "y", None),
    "title without names": ("Measurement of the amplifier\n" + rows("{u} {y}"), None, "2", None),
    "tabs": (CLEAN.replace(",", "\t"), RATE, "y", None),
    "bars": (CLEAN.replace(",", "|"), RATE, "y", None),
    "semicolons and commas": (commas(CLEAN.replace(",", ";")), RATE, "y", None),
    "tabs and commas": (commas(CLEAN.replace(",", "\t")), RATE, "y", None),
    "spaces and commas": (commas(CLEAN.replace(",", " ")), RATE, "y", None),
    "quoted commas": ("u,y\n" + commas(rows('"{u}"|"{y}"')).replace("|", ","), None, "y", None),
    "separator line": ("sep=;\n" + CLEAN.replace(",", ";"), RATE, "y", None),
    "lines in quotes": ('"t,u,y"\n' + rows('"{t},{u},{y}"'), RATE, "y", None),
    "trailing separators": (CLEAN.replace("\n", ",,\n") + ",,,,\n,,,,\n", RATE, "y", None),
    "padded": (CLEAN.replace(",", " , "), RATE, "y", None),
    "blank rows": ("\n\nt,u,y\n\n" + TUY.replace("\n", "\n\n", 7) + "\n \n", RATE, "y", None),
    "double spaced": (CLEAN.replace("\n", "\n\n"), RATE, "y", None),
    "comment among the rows": (CLEAN.replace("\n0.01,", "\n# touched the probe\n0.01,"), RATE, "y", None),
    "no final line break": (CLEAN.rstrip(), RATE, "y", None),
    "typographic minus": (CLEAN.replace("-", "−"), RATE, "y", None),
    "fortran exponents": ("u y\n" + rows("{u:.5e} {y:.5e}").replace("e", "D"), None, "y", None),
    "wrapped name": ('t,u,"y\n(V)"\n' + TUY, RATE, "y", "V"),
    "column of remarks": ("t,u,y,note\n" + rows('{t},{u},{y},"fine, really"'), RATE, "y", None),
    "column of labels": ("run,u,y\n" + rows("A,{u},{y}"), None, "y", None),
    "totals": ("u,y\n" + UY + "\nMean,0.1\nEnd of data\n", None, "y", None),
    "rate in the first row": (with_line("u,y,fs,\n" + rows("{u},{y},,"), 2, f"{U[0]},{Y[0]},1000,"), RATE, "y", None),
    "step in every row": ("u,y,Ts\n" + rows("{u},{y},0.001"), RATE, "y", None),
    "settings above": ("Operator,AB\nGain,2.5\nSample rate (kHz),1\n\nu,y\n" + UY, RATE, "y", None),
    "settings without names": ("Gain,2.5\nSample Rate,1000\n" + UY, RATE, "2", None),
    "settings as a table": ("Points,Sample rate\n60,1000\nu,y\n" + UY, RATE, "y", None),
    "settings to the right": (beside(["u,y", *UY.split()], ",Gain,2 ,dt,0.001", ",,"), RATE, "y", None),
    "settings below": ("u,y\n" + UY + "\nSample rate,1000\n", RATE, "y", None),
    "german settings": ("Abtastrate;1,0 kHz\nu;y\n" + commas(rows("{u};{y}")), RATE, "y", None),
    "grouped rate": ("Sample rate: 1,000 Hz\nu,y\n" + UY, RATE, "y", None),
    "settings that look like names": ("Model,X1\nSample rate,1000\nVertical Units,V\n" + UY, RATE, "2", "V"),
    "names that look like units": ("A,B\n" + UY, None, "B", None),
    "rare units": ("t,u,y\ns,furlong,firkin\n" + TUY, RATE, "y", "firkin"),
    "stamps among spaces": ("time u y\n" + rows("2024-03-01 12:00:00.{k:03} {u} {y}"), RATE, "y", None),
    "stamps named index": ("index,u,y\n" + rows("2024-03-01 12:00:00.{k:03},{u},{y}"), RATE, "y", None),
    "signals as rows": (f"fs,1000\nu,{','.join(map(str, U))}\ny,{','.join(map(str, Y))}\n", RATE, "y", None),
    "keysight": ("x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t:+.6E},{u:+.6E},{y:+.6E}"), RATE, "2", "Volt"),
    "keysight, empty edges": (
        "x-axis,1,2\nsecond,Volt,Volt\n-0.002,,\n-0.001,,\n" + TUY + "0.060,,\n",
        RATE,
        "2",
        "Volt",
    ),
    "siglent": (
        "Record Length,Analog:60\nSample Interval,CH1:0.001 CH2:0.001\nVertical Units,CH1:V CH2:A,,\n"
        "Vertical Scale,CH1:1.00 CH2:0.50\nSource,CH1,CH2\nSecond,Value,Value\n" + TUY,
        RATE,
        "CH2",
        "A",
    ),
    "tektronix mso": (
        "Model,MSO54\n\nHorizontal Units,s,s\nSample Interval,1e-03,1e-03\nRecord Length,60,60\nVertical Units,V,A\n"
        ",,\nLabel,,\nTIME,CH1,CH2\n" + TUY,
        RATE,
        "CH2",
        "A",
    ),
    "tektronix blocks": (
        "Channel,CH1,,Channel,CH2\nVertical Units,V,,Vertical Units,A\n\nTIME,CH1,,TIME,CH2\n"
        + rows("{t},{u},,{t},{y}"),
        RATE,
        "CH2",
        "A",
    ),
    "tektronix side by side": (
        beside(
            beside(["Record Length,60,", "Source,CH1,", "Vertical Units,V,"], rows("{t},{u},"), ",,").splitlines(),
            beside(["RecordLength,60,", "Source,CH2,", "YUnits,A,"], rows("{t},{y},"), ",,"),
            "",
        ),
        RATE,
        "CH2",
        "A",
    ),
    "settings with units beside": (
        beside(['"Record Length",60,"Points"', '"Sample Interval",1e-3,s'], TUY, '"",,'),
        RATE,
        "6",
        None,
    ),
    "lecroy": (
        "LECROYHDO,1,Waveform\nSegments,1,SegmentSize,60\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,16-Mar-2022 14:45:39,0   \nTime,Ampl1,Ampl2\n" + TUY,
        RATE,
        "Ampl2",
        None,
    ),
    "rigol increment": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-3.0e-02,1.0e-03\n" + rows("{k},{u},{y},"),
        RATE,
        "CH2",
        "Volt",
    ),
    "rigol increment, tabs": (
        "X\tCH1\tCH2\tStart\tIncrement\nSequence\tVOLT\tVOLT\t-3.0e-02\t1.0e-03\n" + rows("{k}\t{u}\t{y}"),
        RATE,
        "CH2",
        "VOLT",
    ),
    "rigol inline": ("CH1(V),CH2(V),t0 =-3.0e-02s, tInc = 1.0e-03,\n" + rows("{u},{y},,"), RATE, "CH2", "V"),
    "rigol joined units": ("Time(s),CH1V,CH2V\n" + TUY, RATE, "CH2", "V"),
    "rohde": ("in s,C1 in V,C2 in V\n" + TUY, RATE, "C2", "V"),
    "picoscope": ("Time,Channel A,Channel B\n(ms),(V),(mV)\n\n" + rows("{ms}.0,{u},{y}"), RATE, "Channel B", "mV"),
    "digilent": (
        "#Digilent WaveForms Oscilloscope Acquisition\n#Date Time: 2024-03-01 10:00:00.000\n#Sample rate: 1e+03Hz\n"
        "#Samples: 60\n#Channel 1: Range: 1 V/div\n\nTime (s),Channel 1 (V),Channel 2 (V)\n" + TUY,
        RATE,
        "Channel 2",
        "V",
    ),
    "saleae": ("Time [s],Channel 0,Channel 1\n" + TUY, RATE, "Channel 1", None),
    "ltspice": ("time\tV(in)\tV(out)\n" + rows("{t:.15e}\t{u:e}\t{y:e}"), RATE, "V(out)", None),
    "yokogawa": (
        '"Model","DLM"\n"TraceName","CH1","CH2"\n"BlockSize",60,60\n"VUnit","V","A"\n"HResolution",1e-3,1e-3\n\n'
        + rows(",{u},{y}"),
        RATE,
        "CH2",
        "A",
    ),
    "audacity": (
        "take.txt   2 channels (stereo)\nLeft channel then Right channel on same line.\n"
        "Sample Rate: 1000 Hz. Sample values on linear scale.\nLength processed: 60 samples 0.06 seconds.\n\n"
        + rows("{u}\t{y}"),
        RATE,
        "2",
        None,
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(tmp_path, layout):
    text, rate, name, unit = LAYOUTS[layout]
    record = pwhkit.read(write(tmp_path, text))
    assert_is_the_measurement(record, rate)
    assert (record.output_name, record.output_unit) == (name, unit)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, ending):
    text = ("t,Eingänge (µV),Wärme (°C)\n" + TUY).replace("\n", ending)
    record = pwhkit.read(write(tmp_path, text, "DATA.CSV", encoding), input="Eingänge (µV)", output="wärme")
    assert_is_the_measurement(record)
    assert (record.input_unit, record.output_unit) == ("µV", "°C")


def test_other_code_pages_keep_the_numbers_and_can_be_named(tmp_path):
    path = write(tmp_path, "t,Вход,Выход\n" + TUY, encoding="cp1251")
    assert_is_the_measurement(pwhkit.read(path))
    assert pwhkit.read(path, reader="csv:encoding=cp1251").output_name == "Выход"
    assert "cp9999" in refusal(path, reader="csv:encoding=cp9999")


def test_one_legacy_byte_does_not_garble_the_rest():
    assert pwhkit.decode_text("é ".encode() + "é".encode("cp1252")) == "é é"


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "12,25", "1.000"], [1234.5, 12.25, 1000]),
        (["1,234.5", "12.25", "1,000"], [1234.5, 12.25, 1000]),
        (["1\xa0234,5", "1,234", "7"], [1234.5, 1.234, 7]),
        (["1,234", "2,345", "1,111"], [1.234, 2.345, 1.111]),
    ],
)
def test_thousands(tmp_path, cells, values):
    text = "u;y\n" + "".join(f"{cell};{k % 2}\n" for k, cell in enumerate(cells))
    assert pwhkit.read(write(tmp_path, text)).u.tolist() == values


def test_a_number_with_two_readings_needs_the_option(tmp_path):
    path = write(tmp_path, "u\ty\n1,234\t7\n512\t3\n2,001\t5\n")
    assert "'1,234' may be 1.234 or 1234" in refusal(path)
    assert pwhkit.read(path, reader="csv:decimal=point").u.tolist() == [1234, 512, 2001]
    assert pwhkit.read(path, reader="csv:decimal=comma").u.tolist() == [1.234, 512, 2.001]


@pytest.mark.parametrize("header", ["", "u\n"])
def test_one_column_with_decimal_commas(tmp_path, header):
    (channel,) = pwhkit.read_channels(write(tmp_path, header + commas(rows("{u}"))))
    np.testing.assert_array_equal(channel.values, U)


def test_whole_numbers_without_names_are_all_data(tmp_path):
    record = pwhkit.read(write(tmp_path, "0,1\n512,498\n7,300\n90,4\n"))
    assert (record.u.tolist(), record.y.tolist()) == ([0, 512, 7, 90], [1, 498, 300, 4])


def test_a_first_row_of_round_numbers_is_data(tmp_path):
    assert len(pwhkit.read(write(tmp_path, with_line(TUY, 1, "0,1,2")))) == len(U)


def test_the_header_can_be_given(tmp_path):
    path = write(tmp_path, "3,4\n" + UY)
    assert len(pwhkit.read(path)) == len(U) + 1
    assert_is_the_measurement(pwhkit.read(path, input=3, output=4, reader="csv:header=1"), None)
    assert pwhkit.read(write(tmp_path, "u,y\n" + UY), reader="csv:header=0").input_name == "1"


def test_columns_of_two_lengths(tmp_path):
    path = write(tmp_path, "u,y,a,b\n" + rows("{u},{y},{y},{u}", 20) + "".join(rows("{u},{y},,").splitlines(True)[20:]))
    assert_is_the_measurement(pwhkit.read(path, input="u", output="y"), None)
    np.testing.assert_array_equal(pwhkit.read(path, input="a", output="b").u, Y[:20])
    assert "unequal lengths" in refusal(path, input="u", output="b")


@given(
    values=st.lists(st.tuples(*[st.floats(-1e30, 1e30)] * 2), min_size=2, max_size=20),
    dialect=st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), (" ", ".")]),
)
def test_any_numbers_come_back_exactly(tmp_path_factory, values, dialect):
    separator, mark = dialect
    text = f"u{separator}y\n" + "".join(f"{u!r}{separator}{y!r}\n".replace(".", mark) for u, y in values)
    record = pwhkit.read(write(tmp_path_factory.mktemp("any"), text))
    assert list(zip(record.u, record.y, strict=True)) == values
