import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spintoc import InputError, lab, read_trace
from spintoc.lab.tables.channels import find_channel
from spintoc.lab.tables.traces import Trace

SHARED = Path(__file__).parents[3] / "shared" / "scope"
TIME = -2e-6 + 5e-7 * np.arange(450)
VOLTS = np.round(np.column_stack([np.sin(TIME * 1e5), 2 * np.cos(TIME * 3e4)]), 4)


def body(pattern):
    return [
        pattern.format(t=t, a=a, b=b, n=n + 22)
        for n, (t, (a, b)) in enumerate(zip(TIME, VOLTS, strict=True))
    ]


SETTINGS = [
    "Record Length,4.5e+02",
    "Sample Interval,5.0e-07",
    ",",
    "Source,CH1",
    "Vertical Units,V",
]
LAYOUTS = {
    "keysight": [
        "x-axis,1,2",
        "second,Volt,Volt",
        "-2.5E-06,,",
        *body("{t:+.5E},{a:+.5E},{b:+.5E}"),
        "+2.23E-04,,",
    ],
    "tektronix tds": [
        f"{setting},,{a},{setting},,{b},"
        for setting, a, b in zip(
            SETTINGS + [","] * 445,
            body("{t:17.12f},{a:10.5f},"),
            body("{t:17.12f},{b:10.5f}"),
            strict=True,
        )
    ],
    "tektronix mso": [
        "Model,MSO2024",
        "Firmware Version,1.56",
        "",
        "Horizontal Units,S",
        "Sample Interval,5e-07",
        "Record Length,450",
        "Probe Attenuation,10,10",
        "Vertical Units,V,V",
        "Label,,",
        "TIME,CH1,CH2",
        *body("{t:.5e},{a},{b}"),
    ],
    "rigol counted": [
        "X,CH1,CH2,Start,Increment,",
        "Sequence,Volt,Volt,-1.300000e-05,5.000000e-07",
        *body("{n},{a:.4e},{b:.4e},"),
    ],
    "rigol timed": [",CH1,CH2,", "Second,Volt,Volt,", *body("{t:.7e},{a:.5e},{b:.5e},")],
    "siglent": [
        "Record Length,Analog:450",
        "Sample Interval,CH1:5.0E-07",
        "Horizontal Units,us",
        "Source,CH1,CH2",
        "Second,Volt,Volt",
        *body("{t:.6E},{a},{b}"),
    ],
    "bare": body("{t},{a},{b}"),
    "scaled": [
        "Time (us),A [mV],B_V",
        *(f"{1e6 * t:.2f},{1e3 * a:.1f},{b}" for t, (a, b) in zip(TIME, VOLTS, strict=True)),
    ],
    "commented": [
        "# t_ms,a,b",
        *(f"{1e3 * t:.5f},{a},{b}" for t, (a, b) in zip(TIME, VOLTS, strict=True)),
    ],
    "numbered": ["nr,time,ch1,ch2,remark", *body("{n},{t},{a},{b},fine")],
}


def assert_is_the_trace(trace):
    np.testing.assert_allclose(trace.time, TIME, atol=1e-15)
    np.testing.assert_allclose(trace.volts, VOLTS, atol=1e-12)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("traces")


def saved(folder, lines, encoding="utf-8", newline="\n"):
    path = folder / "trace.csv"
    path.write_bytes((newline.join(lines) + newline).encode(encoding))
    return path


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", ",,"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    title=st.sampled_from([[], ["Messung 3, 5 µs Anstieg"], ["Run 12", ""]]),
    blank=st.sampled_from([None, 1, 300]),
    quoted=st.booleans(),
)
def test_every_layout_however_saved(
    folder, layout, encoding, newline, marks, case, title, blank, quoted
):
    separator, decimal = marks
    quote = '"' if quoted or separator == decimal else ""
    lines = [
        separator.join(quote + case(cell).replace(".", decimal) + quote for cell in line.split(","))
        for line in LAYOUTS[layout]
    ]
    if blank:
        lines[blank:blank] = ["", separator * 2]
    assert_is_the_trace(read_trace(saved(folder, title + lines, encoding, newline)))


def test_spaces_comments_and_a_footer(folder):
    lines = [
        "# from a script",
        "Time (s)  A (V)  B (V)",
        *body("{t:.6e}  {a:8.4f} {b:8.4f}"),
        "End of data",
    ]
    assert_is_the_trace(read_trace(saved(folder, lines)))


@pytest.mark.parametrize("line", [50, 400])
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda row: re.sub(",[^,]*$", ",", row), "missing"),
        (lambda row: re.sub("^[^,]*", "", row), "missing"),
        (lambda row: re.sub(",[^,]*$", ",OVER", row), "'OVER' is not a number"),
        (lambda row: re.sub(",[^,]*$", ",nan", row), "'nan' is not a number"),
        (lambda row: re.sub("^[^,]*", "#DIV/0!", row), "'#DIV/0!' is not a number"),
        (lambda row: "paused", "'paused' is not a number"),
        (lambda row: row + ",5", "more than 3 values"),
        (lambda row: re.sub("^[^,]*", "-1.0", row), "does not increase"),
        (lambda row: None, "rows are missing"),
    ],
)
def test_damage_in_the_middle_names_its_line(folder, damage, message, line):
    lines = list(LAYOUTS["keysight"])
    lines[line - 1] = damage(lines[line - 1])
    with pytest.raises(InputError, match=f"line {line}: .*{message}"):
        read_trace(saved(folder, [text for text in lines if text is not None]))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([""], "no table"),
        (["time,volts"], "no rows"),
        (["1", "2", "3"], "no rows"),
        (["PK\x03\x04\x00\x00binary, and long enough"], "not text"),
        (["time\tvolts", "1\t1,250", "2\t1,500"], "decimals or thousands"),
        (["time;volts", "1;1,5", "2;1.500"], "which mark"),
        (["time,volts", "0,1,1,5", "0,2,1,6"], "semicolons"),
        (["time_s,bx_T", "0,1", "1,2"], "not a voltage"),
    ],
)
def test_what_cannot_be_read_says_why(folder, lines, message):
    with pytest.raises(InputError, match=message):
        read_trace(saved(folder, lines))


def test_other_tables_are_as_forgiving(folder):
    lines = ["Sweep of Tuesday", "", "Signal;Amplitude (mV)", "0,5;100", ";", "-0,25;1250,5"]
    volts, signal = lab.read_sweep(saved(folder, lines, "utf-16"))
    assert (list(volts), list(signal)) == ([0.1, 1.2505], [0.5, -0.25])
    lengths, signal, errors = lab.read_decay(saved(folder, ["R\tFidelity (%)", "1\t95", "8\t80,5"]))
    assert (list(lengths), list(signal), errors) == ([1, 8], pytest.approx([0.95, 0.805]), None)
    with pytest.raises(InputError, match="columns length, signal"):
        lab.read_decay(saved(folder, ["a,b", "1,2"]))


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs the makers' own files")
@pytest.mark.parametrize(
    ("name", "count", "first", "last"),
    [
        ("keysight_1ch", 2000, [-0.01, -5.56959809], [0.00999, -5.60979909]),
        (
            "keysight_2ch_blank_rows",
            1999,
            [-2.02e-4, 0.13996231, 1.46114955],
            [1.796e-3, 0.16106784, 1.46114955],
        ),
        ("tektronix_tds", 2500, [-2.5e-7, -0.08], [2.498e-7, 4.96]),
        ("rigol_ds1054z", 1200, [-3e-7, 3.28, 0.96, -0.16, 0], [2.995e-7, 4.08, 1.12, 3.36, -0.2]),
        ("rigol_ds1102e", 600, [-5.9999997e-4, -1.28, 5.4], [5.9800001e-4, -1.36, 5.4]),
    ],
)
def test_real_exports(name, count, first, last):
    trace = read_trace(SHARED / f"{name}.csv")
    table = np.column_stack([trace.time, trace.volts])
    assert len(table) == count
    np.testing.assert_allclose(table[[0, -1]], [first, last], rtol=1e-12)


def test_a_channel_in_amperes_keeps_its_place_and_is_refused_when_asked_for(tmp_path):
    (tmp_path / "t.csv").write_text("time_s,CH1 (mA),CH2 (mV)\n0,5,100\n1,6,200\n")
    trace = read_trace(tmp_path / "t.csv")
    assert trace.volts[:, find_channel(trace, 2)] == pytest.approx([0.1, 0.2])
    with pytest.raises(InputError, match="holds no volts"):
        find_channel(trace, 1)


def test_surplus_channel_names_are_dropped():
    assert Trace([0, 1], [[1], [2]], ("1", "2", "3")).channels == ("1",)
