"""A table is read as its headings say, or refused."""

import numpy as np
import pytest

from spintoc import InputError, lab, read_trace
from spintoc.algebra.gates import as_gate
from spintoc.lab.tables.gate_pairs import read_gate_pairs

ROWS = "".join(f"{k},{2 * k + 1}\n" for k in range(6))


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return tmp_path / "t.csv"

    return save


@pytest.mark.parametrize(
    ("head", "second", "volt"),
    [
        ("Time (microsec.),CH1 (millivolts)", 1e-6, 1e-3),
        ("Time [µs],CH1 [mV] 10x", 1e-6, 1e-3),
        ("time / ms,CH1 in kV", 1e-3, 1e3),
        ("in ms,C1 in mV", 1e-3, 1e-3),
        ("time_min,CH1mV", 60, 1e-3),
        ("TimeUs,CH1 (x coil) [mV]", 1e-6, 1e-3),
        ('"Time, ns","CH1, mV"', 1e-9, 1e-3),
        ("Time {ms},Channel A", 1e-3, 1),
        ("Time (us),CH1 (probe)\n-,mV", 1e-6, 1e-3),
        ("us,mV\nTime,CH1", 1e-6, 1e-3),
        ("time_us,CH1_min", 1e-6, 1),
        ("time_us,coil_a", 1e-6, 1),
        ("time,V(out)", 1, 1),
        ("time,V(mV)", 1, 1e-3),
        ("time,Dev1/ai0", 1, 1),
        ("Time (us),CH1\nCoupling,DC", 1e-6, 1),
        ("ms,mV", 1e-3, 1e-3),
        ("ms,CH1", 1e-3, 1),
        ("Second,Value", 1, 1),
        ("t,V", 1, 1),
        ("t,volts", 1, 1),
        ("t,mV", 1, 1e-3),
        ("Time,CH1\n(us),(mV)", 1e-6, 1e-3),
        ("Time,CH1\n# us, mV", 1e-6, 1e-3),
        ("Time,CH1\n# DC coupled, run 2\nus,mV\n# again, later", 1e-6, 1e-3),
        ("Time,CH1\nus,mV\nprobe on the coil, DC coupled", 1e-6, 1e-3),
        ("Time (us),CH1\n-,mV", 1e-6, 1e-3),
        ("Time (us),CH1 (mV)\nprobe x10, DC coupled", 1e-6, 1e-3),
        ("Time (us),CH1 (mV)\n# time zero is the trigger, see log", 1e-6, 1e-3),
        ("Time (us),CH1 (mV)\n# time, volts", 1e-6, 1e-3),
        ("Time (us),CH1 (mV)\nLabel,coil", 1e-6, 1e-3),
        ("# Time (us),CH1 (mV)\n# 10x probe, DC", 1e-6, 1e-3),
        ("Tuesday, second run\n# Time (us),CH1 (mV)", 1e-6, 1e-3),
        ("Time,12:30:05\nfirst (ms),probe (mV)", 1e-3, 1e-3),
        ("Horizontal Units,us\nVertical Units,mV\nTIME,CH1", 1e-6, 1e-3),
        ("Horizontal Units,us\nSource,CH1\nSecond,Volt", 1, 1),
        ("Sample interval (ns),4\nTIME,CH1", 1, 1),
    ],
)
def test_a_traces_units_wherever_they_stand(saved, head, second, volt):
    trace = read_trace(saved(f"{head}\n{ROWS}"))
    assert (trace.time[1], trace.volts[0, 0]) == pytest.approx((second, volt))


@pytest.mark.parametrize(
    ("head", "message"),
    [
        ("Time (s),CH1 (mA)", "'mA'"),
        ("Time (s),I_mA", "'mA'"),
        ("Time (s),CH1 A", "'A'"),
        ("Time (s),CH1mA", "'mA'"),
        ("Time (s),CH1 / div", "'div'"),
        ("Time (s),CH1 (mVrms)", "'mVrms'"),
        ("Time (s),CH1 (zorks)", "'zorks'"),
        ("Time (s),CH1 (%)", "fraction, not a voltage"),
        ("Time (s),CH1 (10 mV)", "'10 mV'"),
        ("time_us,x_mbar", "'mbar'"),
        ("Time (ticks),CH1", "'ticks'"),
        ("time_jiffies,CH1", "'jiffies'"),
        ("Time (1e-6 s),CH1", "1e-6"),
        ("Time x 10^-6 (s),CH1", "10\\^-6"),
        ("Time,CH1\ns,A", "'A'"),
        ("Time,CH1\njiffies,zorks", "'jiffies'"),
        ("Time (us),CH1\nms,V", "ms here, and in us"),
        ("Time (us),CH1 (V)\n-,mA", "mA here, and in V"),
        ("Time (us),CH1 (mA)\n-,V", "mA"),
        ("# all times in us\nTime,CH1", "speaks of us"),
        ("Time,CH1\n# units: mV", "speaks of mV"),
        ("Vertical Units,A\nTIME,CH1", "'A'"),
        ("Frequency (Hz),CH1", "spectrum"),
        ("Sample,CH1", "not timed"),
        ("X,CH1,Start,Increment\nSequence,Amp,0,1e-6", "'Amp'"),
        ("X,CH1,Start,Increment\nticks,Volt,0,1e-6", "'ticks'"),
    ],
)
def test_a_unit_that_is_not_understood_is_named(saved, head, message):
    with pytest.raises(InputError, match=message):
        read_trace(saved(f"{head}\n{ROWS}"))


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("head", ["", "time,CH1,CH2\n", "time (us),CH1 (V),CH2 (mV)\n"])
def test_units_in_cells(saved, head, separator):
    rows = "".join(f"{k} us,{'900 mV' if k % 2 else '1.1V'},{k}mV\n" for k in range(300))
    trace = read_trace(saved((head + rows).replace(",", separator)))
    np.testing.assert_allclose(trace.time, 1e-6 * np.arange(300))
    np.testing.assert_allclose(trace.volts[-2:], [[1.1, 0.298], [0.9, 0.299]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,CH1\n0,1 mA\n1,2 mA\n", "'mA'"),
        ("t,CH1 (V)\n0,1 V\n1,2 mA\n", "line 3: '2 mA' is in mA"),
        ("t,CH1\n0,900 mV\n1,1.1\n", "line 3: '1.1' has no unit"),
        ("t,CH1\n(2),1\n(1),1\n0,1\n1,1\n", "line 2: .* is not a number"),
        ("t,CH1\nNaN,1\n0,1\n1,1\n", "line 2: 'NaN'"),
        ("t,CH1\n-1,inf\n0,1\n1,1\n", "line 2: 'inf'"),
        ("0,1,mV\n1,2,mV\n", "holds the unit 'mV'"),
        ("t1,a,t2,b\n0,1,0,1\n1,2,2,2\n", "different times"),
        ("time of sample volts\n0 1\n1 2\n", "4 words head 2 columns"),
        ("".join(f"{k} {k}\n" for k in range(400)) + "400 5 mV\n", "line 401"),
    ],
)
def test_cells_that_contradict_their_column(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_trace(saved(text))


def test_headings_between_spaces(saved):
    trace = read_trace(saved("Time in us  CH 1 (mV)  CH 2 / V\n0 1 2\n1 3 4\n"))
    assert (trace.time[1], *trace.volts[1]) == pytest.approx((1e-6, 3e-3, 4))
    assert read_trace(saved("Time A B\n(us) (mV) (V)\n0 1 2\n1 3 4\n")).volts[0, 0] == 1e-3


@pytest.mark.parametrize("marker", ["9.9e37", "-9.9E+37", "9.91e+37"])
@pytest.mark.parametrize("line", [2, 350])
@pytest.mark.parametrize(
    ("read", "head"),
    [
        (read_trace, "t,a (mV),b,c"),
        (lab.read_sweep, "volts,signal,b,c"),
        (lab.read_decay, "length,signal,b,c"),
        (lab.read_waveform, "t_s,bx_nT,by_T,bz_T"),
    ],
)
def test_an_overload_is_named_with_its_line(saved, read, head, line, marker):
    rows = [f"{k},{marker if k == line else 0.5},0,0" for k in range(2, 400)]
    with pytest.raises(InputError, match=f"line {line}: .*overload"):
        read(saved("\n".join([head, *rows])))


def test_columns_keep_their_names_and_places(saved):
    trace = read_trace(saved("0,,1,on,2\n1,,3,on,4\n"))
    assert (trace.channels, trace.skipped) == (("CH2", "CH4"), {1: "CH1", 3: "CH3"})
    keys = ["Record Length,3", "Source,CH3", "Vertical Units,mV"]
    text = "".join(f"{key},,{k},{5 + k},\n" for k, key in enumerate(keys))
    trace = read_trace(saved(text))
    assert (trace.channels, trace.volts[0, 0]) == (("CH3",), 5e-3)
    with pytest.raises(InputError, match="'A'"):
        read_trace(saved(text.replace("mV", "A")))


@pytest.mark.parametrize(
    ("head", "start", "step"),
    [
        ("X,CH1,Start,Increment\nus,V,-10,0.02", -10e-6, 2e-8),
        ("X,CH1,Start (ms),Increment (us)\nSequence,V,-1,2", -1e-3, 2e-6),
        ("CH1V,CH2V,t0 = -1 ms, tInc = 2us,", -1e-3, 2e-6),
        ("CH1V,CH2V,tInc=2e-6,t0=-1e-3", -1e-3, 2e-6),
        ("Time(ms),CH1V,t0 =0, tInc = 1e-3,", 0, 1e-3),
    ],
)
def test_times_from_the_header(saved, head, start, step):
    trace = read_trace(saved(f"{head}\n{ROWS}"))
    np.testing.assert_allclose(trace.time, start + step * np.arange(6))


@pytest.mark.parametrize(
    ("start", "step", "form"),
    [(-3.125e-3, 4e-8, ".4e"), (9.9e-3, 2.5e-7, ".4e"), (0, 4e-7, ".6f"), (1e-2, 5e-7, ".4e")],
)
def test_rounded_times_give_the_even_grid(saved, start, step, form):
    time = start + step * (np.arange(1000) + 0.01)
    rows = [f"{t:{form}},{np.sin(k / 9):.4f}\n" for k, t in enumerate(time)]
    found = read_trace(saved("".join(rows))).time
    np.testing.assert_allclose(np.diff(found), step, rtol=1e-6)
    assert abs(found - time).max() < step
    with pytest.raises(InputError, match="line"):
        read_trace(saved("".join(rows[:700] + rows[720:])))


def test_two_rows_to_a_time_give_their_mean_but_one_copied_row_is_refused(saved):
    rows = [f"{1.2e-3 * k:.5E},{k + side}\n" for k in range(50) for side in (-1, 2)]
    trace = read_trace(saved("in s,C1 in V\n" + "".join(rows[:-1])))
    np.testing.assert_allclose(trace.time, 1.2e-3 * np.arange(49))
    np.testing.assert_allclose(trace.volts[:, 0], np.arange(49) + 0.5)
    with pytest.raises(InputError, match=r"line 52: .*repeats"):
        read_trace(saved("".join(f"{k},1\n" for k in [*range(51), *range(50, 400)])))


@pytest.mark.parametrize(
    ("read", "head", "first", "second"),
    [
        (lab.read_sweep, "amplitude,signal (a.u.)\n# run 2, DC\nmV,-", 1e-3, 3),
        (lab.read_sweep, "amplitude (millivolts),signal (pA)", 1e-3, 3),
        (lab.read_sweep, "# volts, signal\namplitude_mV,signal", 1e-3, 3),
        (lab.read_sweep, "amplitude,signal\nmV,arb. units", 1e-3, 3),
        (lab.read_decay, "length (gates),fidelity (per cent)", 1, 0.03),
        (lab.read_decay, "length,fidelity%", 1, 0.03),
        (lab.read_decay, "length,signal\ngates,%", 1, 0.03),
        (lab.read_decay, "m,signal (norm.)", 1, 3),
    ],
)
def test_units_of_sweeps_and_decays(saved, read, head, first, second):
    found = read(saved(f"{head}\n{ROWS}"))
    assert (found[0][1], found[1][1]) == pytest.approx((first, second))


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (lab.read_sweep, "amplitude (mVpp),signal\n1,2", "'mVpp'.*from zero"),
        (lab.read_sweep, "amplitude_mA,signal\n1,2", "'mA'"),
        (lab.read_sweep, "amplitude,signal\ndBm,-\n1,2", "'dBm'"),
        (lab.read_sweep, "amplitude,signal\n1 mA,2", "'mA'"),
        (lab.read_sweep, "amplitude (uT),signal\n1,2", "generator's volts"),
        (lab.read_sweep, "# amplitude in mV\namplitude,signal\n1,2", "speaks of mV"),
        (lab.read_sweep, "amplitude,signal", "no numbers"),
        (lab.read_decay, "length (us),signal\n1,0.5", "'us'.*Clifford"),
        (lab.read_decay, "length,signal (dB)\n1,0.5", "'dB'"),
        (lab.read_decay, "length,signal (%),error\n1,95,0.5", "names no unit"),
        (lab.read_decay, "length,signal\n0.95,4", "line 2: the length 0.95"),
        (lab.read_waveform, "t_s,bx (Oe),by_T,bz_T\n0,1,2,3\n1,1,2,3", "'Oe'"),
        (lab.read_waveform, "t_s,bx_T,by_T,bz_T\ns,uT,uT,uT\n0,1,2,3\n1,1,2,3", "uT here"),
        (lab.read_waveform, "t_s,bx_T,by_T,bz_T\n0,1,2,3\n1,1 V,2,3", "line 3"),
    ],
)
def test_other_tables_refuse_what_they_do_not_understand(saved, read, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text))


def test_per_cent_in_cells(saved):
    found = lab.read_decay(saved("length,signal,error\n0,99.5%,0.5 %\n4,90%,1 %\n"))
    np.testing.assert_allclose(found, [[0, 4], [0.995, 0.9], [0.005, 0.01]])


def test_names_of_gate_pairs_stay_as_typed(saved):
    names = ["#ctrl", "# 2", "5 µs π½ 10⁻³", "a\n\n# b", "a;b;c", 'say "hi"', "−1"]
    rows = ['"{}",X,I'.format(name.replace('"', '""')) for name in names]
    rows[1:1] = ["# a remark, with, commas", "#remark", "", ",,"]
    found = read_gate_pairs(saved("\n".join(["name,gate1,gate2", *rows, "#bad,Q,W"])))
    assert [name for name, _, _ in found.texts] == [*names, "#bad"]
    assert (list(found.faults), found.lines[-1]) == ([7], 15)
    with pytest.raises(InputError, match="line 2: a quotation mark"):
        read_gate_pairs(saved('name,gate1,gate2\n"5 inch,X,I\nb,Y,I\nc",H,T\n'))
    assert read_gate_pairs(saved("name,gate1,gate2\n" + "a;b,X,I\n" * 5)).texts[0][0] == "a;b"


def test_gates_in_bulk_are_those_read_one_by_one(saved):
    good = [
        "x90",
        "-y45.5",
        "1.5rad@1:2:3",
        "H",
        "[[0,-i],[i,0]]",
        "[[0.7071,0.7071],[0.7071,-0.7071]]",
    ]
    bad = ["", "90@0:0:0", "[[1,1],[0,1]]", "[[nan,0],[0,1]]", "[[a,0],[0,1]]"]
    found = read_gate_pairs(saved("gate1;gate2\n" + "".join(f"I;{g}\n" for g in good + bad)))
    np.testing.assert_allclose(found.gates[:6, 1], [as_gate(g) for g in good], atol=1e-15)
    assert sorted(found.faults) == [6, 7, 8, 9, 10]
    assert np.isnan(found.gates[6:]).all()


def test_doubtful_files_are_read_with_a_warning(saved):
    path = saved("")
    path.write_text("name,gate1,gate2\n\u0438\u043c\u044f,X,I\n", encoding="cp1251")
    with pytest.warns(UserWarning, match="UTF-8"):
        read_gate_pairs(path)
    with pytest.warns(UserWarning, match="blank row"):
        assert len(read_trace(saved("CH1V,t0=0,tInc=1\n1,\n2,\n,\n4,\n")).time) == 3
