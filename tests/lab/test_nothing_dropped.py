"""No part of a number, and no column that could matter, is dropped in silence."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import spintoc
from spintoc import InputError, SpintocWarning, lab
from spintoc.lab.tables.cells import number, tidy
from spintoc.lab.tables.gate_pairs import read_gate_pairs
from spintoc.lab.tables.measurements import listed_files
from spintoc.units import to_si

pytestmark = pytest.mark.filterwarnings("error::spintoc.SpintocWarning")

DATA = Path(__file__).parent.parent / "data"
EVENTS = "length (us),coil,field (uT)\n20,x,500\n20,y,500\n"
TABLES = {
    "events": (lab.read_waveform, EVENTS),
    "waveform": (lab.read_waveform, "time_us,bx_uT,by_uT,bz_uT\n0,1,0,0\n1,0,1,0\n"),
    "pairs": (read_gate_pairs, "gate1,gate2\nx90,I\nI,y90\n"),
    "sweep": (lab.read_sweep, "volts,signal\n0.1,1\n0.2,0.5\n"),
    "decay": (lab.read_decay, "length,signal\n1,1\n2,0.5\n"),
    "listing": (lambda path: listed_files(path, "volts"), "volts,file\n0.1,t.csv\n0.2,t.csv\n"),
}


@pytest.fixture
def saved(tmp_path):
    def save(text, column=None):
        if column:
            rows = zip(text.splitlines(), column.split(","), strict=True)
            text = "".join(f"{row},{cell}\n" for row, cell in rows)
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return tmp_path / "t.csv"

    return save


@pytest.mark.parametrize(
    "note",
    [
        *(f"# total length: {n} ms" for n in (".5", ",5", "+.5", "0,5", "5.e-1", ".005E2")),
        "# total length: 500. us",
        "# Total length (ms) = .5, as measured",
        "# TOTAL_LENGTH_S .0005",
        "# total length,500 us,,",
        "# total length: 500 000 ns",
        '"# total length: 0,5 ms",,',
        "total length,.5,ms",
        "total length: 0,5 ms",
        "# sample rate: 1 MHz; total length: .5\u00a0ms",
    ],
)
def test_half_a_millisecond(saved, note):
    assert lab.read_waveform(saved(f"{note}\n{EVENTS}")).duration == pytest.approx(5e-4)


@pytest.mark.parametrize("rate", [".5 MHz", ",5 MSa/s", ".5e3 kHz", "500 000 Hz", "500 KHZ, fixed"])
def test_half_a_megahertz(saved, rate):
    for table in (EVENTS, "time_s,bx_T,by_T,bz_T\n0,0,0,0\n"):
        assert lab.read_waveform(saved(f"# sample rate: {rate}\n{table}")).sample_rate == 5e5


@pytest.mark.parametrize(
    "note",
    [
        *(f": {n} ms" for n in ("-.5", "\u22125", "\u20135", "1,500", "1/2", "1.5.5", "10²", "<5")),
        ": 1 ms 500 us",
        " (us): 2 x 100",
        " (us): 500 ms",
        " (10 us): 50",
        ": 500",
        ": 1 ms\n# total length: 2 ms",
    ],
)
def test_a_note_is_read_whole_or_refused(saved, note):
    with pytest.raises(InputError, match="the note"):
        lab.read_waveform(saved(f"# total length{note}\n{EVENTS}"))


def test_other_numbers_keep_all_their_marks(saved):
    assert [number(tidy(cell)) for cell in ("10³", "1,000,5", "1.000,5")] == [None, None, 1000.5]
    with pytest.raises(InputError):
        to_si("10⁶ Hz", "frequency", "rate")
    for part in ("x:,5mT:,5ms", "x:.5mT:.5ms", "x,0,5mT,500us", ",5mT@x:500.us"):
        played = spintoc.sequence(part)
        assert (played.peak, played.duration) == pytest.approx((5e-4, 5e-4))
    with pytest.raises(InputError, match="comma"):
        spintoc.sequence("x 1mT ,5ms")


@pytest.mark.parametrize(
    "heading", ["field (10 uT)", "field (x10) [uT]", "field/2 (uT)", "-field (uT)", "field (-uT)"]
)
def test_a_factor_in_a_heading_is_refused(saved, heading):
    with pytest.raises(InputError, match="column 3"):
        lab.read_waveform(saved(EVENTS.replace("field (uT)", heading)))


@pytest.mark.parametrize(
    "head", ["time_10us,CH1", "Time 10 us,CH1", "Time (.5 us),CH1", "# times in 10 us\ntime,CH1"]
)
def test_a_factor_on_a_traces_times_is_refused(saved, head):
    with pytest.raises(InputError, match="column 1"):
        spintoc.read_trace(saved(f"{head}\n0,1\n1,2\n"))


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize(
    "column",
    [
        "phase (deg),0,180",
        "delay (us),100,50",
        "scale,2,2",
        "gain (%),1,1",
        "Polarity,pos,neg",
        "s,+,-",
        "enabled,yes,no",
        "unit,mV,mV",
        "dcOffset,,1",
        "whatever,3,7",
    ],
)
def test_a_column_that_could_matter_is_refused_by_name(saved, table, column):
    read, text = TABLES[table]
    with pytest.raises(InputError, match="could change the result") as refusal:
        read(saved(text, column))
    assert repr(column.split(",")[0]) in str(refusal.value)


@pytest.mark.parametrize("table", TABLES)
def test_harmless_columns_pass(saved, table):
    read, text = TABLES[table]
    for column in ("note: phase,0,180", "Comment,a,b", "Pulse no.,4,9", "phase,0,0.0", "x1,,"):
        read(saved(text, column))
    read(saved("".join(map("{},{}\n".format, ["", 7, 3], text.splitlines()))))
    for column in ("temperature (K),295,296", "mood,good,fair"):
        with pytest.warns(SpintocWarning, match=column[:4]):
            read(saved(text, column))


def test_what_only_some_tables_may_hold(saved):
    for table, column in (("events", "repeat,1,2"), ("pairs", "gate3,H,H"), ("sweep", "axis,x,y")):
        with pytest.raises(InputError, match=column[:4]):
            TABLES[table][0](saved(TABLES[table][1], column))
    for column in ("repeat,1,2", "axis,x,x", "error,0.1,0.2"):
        with pytest.warns(SpintocWarning, match=column[:4]):
            lab.read_sweep(saved(TABLES["sweep"][1], column))
    read_gate_pairs(DATA / "format1" / "batch.csv")


def test_a_late_cell_and_one_without_a_heading_count(saved):
    with pytest.raises(InputError, match="'delay'"):
        lab.read_waveform(saved("length_us,coil,field_uT,delay\n" + "1,x,5\n" * 300 + "1,x,5,9\n"))
    with pytest.raises(InputError, match="column 4"):
        lab.read_waveform(saved(EVENTS + "20,x,500,180deg\n"))


def test_a_row_of_totals_is_no_data(saved):
    with pytest.raises(InputError, match="line 4: the row 'Total'"):
        lab.read_sweep(saved("index,volts,signal\n0,1,1\n1,2,3\nTotal,3,4\n"))


def test_a_traces_scale_is_no_channel(saved):
    for read in (spintoc.read_trace, lambda path: lab.read_signal(path, channel=1)):
        with pytest.raises(InputError, match="'scale'"):
            read(saved("time_s,CH1_V,scale\n0,1,10\n1,2,10\n"))


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_other_arrays(tmp_path, suffix):
    def read(**more):
        path, arrays = tmp_path / f"w.{suffix}", {"sample_rate_Hz": 1e6, "field_T": np.eye(3)}
        savemat(path, arrays | more) if suffix == "mat" else np.savez(path, **arrays | more)
        return lab.read_waveform(path)

    read(comments="fine", time_s=np.arange(3) / 1e6)
    with pytest.raises(InputError, match="'repeat'"):
        read(repeat=3)
    for key, value in (("other", 1), ("time_s", np.arange(3.0)), ("volts_V", np.eye(3))):
        with pytest.warns(SpintocWarning, match=key):
            read(**{key: value})


@pytest.mark.parametrize(
    ("line", "cause"), [("Offset:.5", "offset"), ("Sample Rate:1,000", "comma")]
)
def test_an_arb_header(tmp_path, line, cause):
    volts = lab.Voltages(np.pad(np.eye(3), ((20, 20), (0, 0))), 1e3)
    first = lab.write_waveform(tmp_path / "v.arb", volts)[0]
    first.write_text(first.read_text().replace("Data:", f"{line}\nData:"))
    with pytest.raises(InputError, match=cause):
        lab.read_waveform(first)


def test_a_designs_other_keys(tmp_path):
    stored = json.loads((DATA / "format1" / "design.json").read_text())
    (tmp_path / "d.json").write_text(json.dumps(stored | {"repeat": 3}))
    with pytest.raises(InputError, match="'repeat'"):
        lab.load_design(tmp_path / "d.json")


@pytest.mark.parametrize("unit", ["mhz", "msps", "msa/s"])
def test_a_rate_in_lower_case_is_not_taken_for_millihertz(saved, unit):
    with pytest.raises(InputError, match="mega or milli"):
        lab.read_waveform(saved(f"# sample rate: 1 {unit}\ntime_s,bx_T,by_T,bz_T\n0,0,0,0\n"))


def test_a_pasted_code_fence_is_no_gate_pair(saved):
    pairs = read_gate_pairs(saved("```csv\ngate1,gate2\nx90,I\n```\n"))
    assert (pairs.lines, pairs.faults) == ([3], {})
