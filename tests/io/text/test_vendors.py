"""Small files in each vendor's layout."""

import json

import numpy as np
import pytest

from emgml.errors import EmgmlError
from emgml.io.read import read_recording

PLUX = {
    "00:01": {
        "sensor": ["EMG", "ACC", "EMGBITREV"],
        "column": ["nSeq", "I1", "A1", "A2", "A3"],
        "label": ["A1", "A2", "A3"],
        "sampling rate": 1000,
    }
}
LVM = "LabVIEW Measurement\t\nSeparator\tTab\nDate\t2020/01/02\n***End_of_Header***\t\n\t\n"
SEGMENT = (
    "Channels\t2\t\t\nSamples\t150\t150\t\nY_Unit_Label\tVolts\tVolts\t\nX0\t{0}\t{0}\t\n"
    "Delta_X\t0.001000\t0.001000\t\n***End_of_Header***\t\t\t\nX_Value\tDev1/ai0\tDev1/ai1\tComment"
)
LABCHART = (
    "Interval=\t0.001 s\nExcelDateTime=\t4.5e+04\t01/02/23 10:00:00.5\nTimeFormat=\tStartOfBlock\n"
    "ChannelTitle=\tBiceps\tGrip\tTriceps\nRange=\t2.000 mV\t10.000 V\t2.000 mV"
)
CLOCK = "10:00:{t:06.3f}"

# Header, row, and the expected names and unit. Every layout holds channels a and b at 1 kHz.
LAYOUTS = {
    "emgworks": (
        "Label: S1: EMG 1 Sampling frequency: 1.000000e+003 Number of points: 9 start: 0 Unit: V\n"
        "Label: S1: ACC.X 1 Sampling frequency: 1.000000e+003 Number of points: 9 Unit: g\n"
        "Label: S2: EMG 2 Sampling frequency: 1.000000e+003 Number of points: 9 start: 0 Unit: V\n"
        '\nX[s],"S1: EMG 1",X[s],"S1: ACC.X 1",X[s],"S2: EMG 2"',
        "{t},{a},{t},0.98,{t},{b}",
        ["S1: EMG 1", "S2: EMG 2"],
        "V",
    ),
    "emgworks without preamble": (
        "X [s],R BICEPS: EMG 1 [V],X [s],R BICEPS: Acc 1.X [g],X [s],Avanti 2: EMG.A 2 [V]",
        "{t},{a},{t},{b},{t},{b}",
        ["R BICEPS: EMG 1", "Avanti 2: EMG.A 2"],
        "V",
    ),
    "discover with markers": (
        "Application:, Trigno Discover (2.1)\nCollection Length (seconds):, 0.3\n"
        "Left (1), , Right (2)\nsensor mode: 40, , sensor mode: 40\n"
        "EMG 1 Time Series (s), EMG 1 (mV), EMG 1 Time Series (s), EMG 1 (mV)\n"
        ", 1000 Hz, , 1000 Hz\n, 0.001 s, , 0.001 s, , Type, Name, Time (s)",
        "{t}, {a}, {t}, {b}, , , , ",
        ["Left (1): EMG 1", "Right (2): EMG 1"],
        "mV",
    ),
    "discover without time, in German": (
        "Application:; Trigno Discover (1.6)\nCollection Length (seconds):; 0,3\n"
        "Left (1); ; Right (2)\nsensor mode: 65; ; sensor mode: 40\n"
        "EMG 1 (mV); ACC X (G); EMG 1 (mV)\n1000,0000 Hz; 148,1481 Hz; 1000,0000 Hz",
        "{a}; ; {b}",
        ["Left (1): EMG 1", "Right (2): EMG 1"],
        "mV",
    ),
    "early discover": (
        "Application:, Trigno Discover (1.4.2)\nEMG 01 (1), , Force side (2), EMG 03 (3), \n"
        "sensor mode: 55, , sensor mode: 55, sensor mode: 423, \n"
        "EMG 1 (1000Hz), ACC X (148Hz), EMG 1 (1000Hz), Analog I (4444Hz), ",
        "{a}, , {b}, {a}",
        ["EMG 01 (1): EMG 1", "Force side (2): EMG 1"],
        None,
    ),
    "noraxon": (
        '"type","begin_time","frequency","count"\n"record","0.0","1000","300"\n\n'
        '"time","Activity","Marker","RT VMO (uV)","LT LUMBAR ES (uV)","Noraxon Sync (On)"',
        "{t},,,{a},{b},0",
        ["RT VMO", "LT LUMBAR ES"],
        "uV",
    ),
    "older noraxon": (
        'Name\tSquat 2\nFrequency\t1000\nDate\t01.02.2015 10:00\n\n"Time,s"\t"VMO RT,uV"\t'
        '"BICEPS FEM. RT,uV"\t"Knee flexion RT,deg"\t"Markers"',
        "{t}\t{a}\t{b}\t{b}\t",
        ["VMO RT,uV", "BICEPS FEM. RT,uV"],
        "uV",
    ),
    "vicon": (
        "Events\n100\nSubject,Context,Name,Time (s)\nP,Left,Foot Strike,1.2\n\nDevices\n1000\n"
        ",,Plate 1 - Force,,Myon - Voltage,,\nFrame,Sub Frame,Fx,Fz,1,2\n,,N,N,V,V",
        "{i},0,{b},{a},{a},{b}",
        ["1", "2"],
        "V",
    ),
    "opensignals": (
        f"# OpenSignals Text File Format\n# {json.dumps(PLUX)}\n# EndOfHeader",
        "{wrap}\t0\t{a}\t{a}\t{b}\t",
        ["A1", "A3"],
        "ADC counts",
    ),
    "openbci": (
        "%OpenBCI Raw EXG Data\n%Sample Rate = 1000 Hz\n"
        "Sample Index, EXG Channel 0, EXG Channel 1, Accel Channel 0, Other, "
        "Timestamp (Formatted)",
        "{wrap}.0, {a}, {b}, 0.04,0, 2024-01-02 " + CLOCK,
        ["EXG Channel 0", "EXG Channel 1"],
        None,
    ),
    "older openbci": (
        "%OpenBCI Raw EEG Data\n%Number of channels = 2\n%Sample Rate = 1000.0 Hz\n"
        "%First Column = SampleIndex\n%Other Columns = EEG data in microvolts",
        "{wrap}, {a}, {b}, {b}, {a}, {b}, " + CLOCK,
        ["EXG Channel 0", "EXG Channel 1"],
        "uV",
    ),
    "biopac": (
        "a.acq\n1 msec/sample\n3 channels\nZyg\nmV\nZyg RMS\nmV\nLev\nmV\n"
        "CH1,CH2,CH3,\n300,300,300,",
        "{a},1.5,{b},",
        ["Zyg", "Lev"],
        "mV",
    ),
    "biopac with time": (
        "a.acq\nRecording on: 2025-02-21 11:05:38\n"
        "1 msec/sample\n3 channels\nEMG (5 - 250 Hz)\nmV\n"
        "Clench Force\nkg\nEMG100C\nmV\nmilliSec\tCH1\tCH2\tCH3\t\n\t300\t300\t300\t",
        "{i}\t{a}\t2.5\t{b}\t",
        ["EMG (5 - 250 Hz)", "EMG100C"],
        "mV",
    ),
    "labchart": (LABCHART, "{t}\t{a}\t{a}\t{b}", ["Biceps", "Triceps"], "mV"),
    "labchart without time": (LABCHART, "{a}\t{a}\t{b}", ["Biceps", "Triceps"], "mV"),
    "labchart with dates": (LABCHART, "{t}\t1/2/2023\t{a}\t{a}\t{b}", ["Biceps", "Triceps"], "mV"),
    "labview": (LVM + SEGMENT.format(0), "\t{a}\t{b}", ["Dev1/ai0", "Dev1/ai1"], "Volts"),
    "labview with time": (
        LVM + SEGMENT.format(0),
        "{t}\t{a}\t{b}",
        ["Dev1/ai0", "Dev1/ai1"],
        "Volts",
    ),
    "biometrics": (
        "File Name: a.log\nChannel 1: 'RF', 300 values, engineering units: mV, no filters.\n"
        "Channel 2: 'Recto Femoral', 300 values, engineering units: mV, no filters.\n"
        "Channel 5: 'Flexo', 15 values, engineering units: deg, no filters, extrapolated from 50 "
        "to 1000 samples per second.\n"
        "Digitals combined (event=16, d=8, c=4, b=2, a=1): 15 values\n",
        "{a}\t{b}\t59.9\t0",
        ["RF", "Recto Femoral"],
        "mV",
    ),
    "delsys api": (
        "(1)Avanti Sensor,,\nEMG 1 (1000.0),ACC X (148.148),EMG 2 (1000.0)",
        "{a},,{b}",
        ["EMG 1 (1000.0)", "EMG 2 (1000.0)"],
        None,
    ),
    "bts": (
        "BTS ASCII format\n\nMeasure unit: \tmV\nFrequency: \t1000 Hz\n\n Frame\t Time\ta~1\tb~2\t",
        " {i}\t {t}\t {a}\t {b}\t",
        ["a~1", "b~2"],
        "mV",
    ),
    "motion analysis": (
        "BitDepth:\t16\n\nName\tF1X\tSOL\tMH\t\nRate\t1000\t1000\t1000\t\nRange\t50\t25\t25\t",
        "{t}\t{b}\t{a}\t{b}\t",
        ["SOL", "MH"],
        None,
    ),
    "shimmer": (
        '"sep=\t"\nS_1_TimestampSync_Unix_CAL\tS_1_Accel_LN_X_CAL\tS_1_ECG_EMG_Status1_CAL\t'
        "S_1_EMG_CH1_24BIT_CAL\tS_1_EMG_CH2_24BIT_CAL\tS_1_Battery_CAL\t\n"
        "ms\tm/(s^2)\tno_units\tmV\tmV\tmV\t",
        "1.600000000{i:03d}E12\t{b}\t128.0\t{a}\t{b}\t3900\t",
        ["S_1_EMG_CH1_24BIT_CAL", "S_1_EMG_CH2_24BIT_CAL"],
        "mV",
    ),
    "older shimmer": (
        "Shimmer,Shimmer,Shimmer,Shimmer,Shimmer,Shimmer\nTimestamp,Timestamp,EMG CH1,EMG CH1,"
        "EMG CH2,EMG CH2\nRAW,CAL,RAW,CAL,RAW,CAL\nNo unit,mSecs,No unit,mVolts,No unit,mVolts",
        "{i}00,{i},{b},{a},{a},{b}",
        ["EMG CH1 CAL", "EMG CH2 CAL"],
        "mVolts",
    ),
    "serial monitor": (
        "09:59:58.100 -> Starting...\n09:59:59.200 -> Ready",
        CLOCK + " -> {a},{b}",
        ["ch0", "ch1"],
        None,
    ),
    "serial monitor with spaces": ("", CLOCK + " -> {a} {b}", ["ch0", "ch1"], None),
    "serial plotter": (
        "Booting\n7",
        "millis:{i},EMG1:{a},Envelope:{a},EMG2:{b}",
        ["EMG1", "EMG2"],
        None,
    ),
    "serial with words": (
        "Sampling rate: 1000 Hz",
        "left = {a} mV\tright = {b} mV",
        ["left", "right"],
        "mV",
    ),
    "serial with long labels": (
        "fs=1000",
        "Left arm: {a} mV Right arm: {b} mV",
        ["Left arm", "Right arm"],
        "mV",
    ),
    "serial bytes": ("fs=1000", "b'{a},{b}\\r\\n'", ["ch0", "ch1"], None),
    "printed lists": ("", "[{t}, {a}, {b}]", ["ch0", "ch1"], None),
    "physionet": (
        "'Elapsed time','E1','E2'\n'hh:mm:ss.mmm','mV','mV'",
        "'0:{t:06.3f}',{a},{b}",
        ["E1", "E2"],
        "mV",
    ),
    "numpy savetxt": ("# fs=1000\n# left right", "{a:.18e} {b:.18e}", ["left", "right"], None),
    "aligned columns": (
        "  Time (s)    EMG 1 (mV)    EMG 2 (mV)\n  --------    ----------    ----------",
        "{t:10.3f}{a:14.4f}{b:14.4f}",
        ["EMG 1", "EMG 2"],
        "mV",
    ),
    "data frame": ("fs,1000\n,0,1", "{i},{a},{b}", ["ch0", "ch1"], None),
    "labelled rows": (
        "subject,label,time_ms,left,right",
        "S1,rest,{i},{a},{b}",
        ["left", "right"],
        None,
    ),
}


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(name, ending, write, rows, emg):
    header, template, channels, unit = LAYOUTS[name]
    lines = [row.replace(".", ",") if "German" in name else row for row in rows(template)]
    recording = read_recording(write("\n".join([header, *lines, ""]).replace("\n", ending)))
    assert (recording.channels, recording.units) == (channels, [unit, unit])
    assert (recording.fs, recording.breaks) == (1000, {})
    np.testing.assert_allclose(recording.data, emg, rtol=1e-14)


@pytest.mark.parametrize("count", [4, 8, 16])
def test_an_openbci_file_that_does_not_count_its_channels(count, write, rows):
    template = "{wrap}, " + "{a}, " * count + "{b}, " * 3 + CLOCK
    path = write(["%OpenBCI Raw EEG Data", "%Sample Rate = 1000.0 Hz", *rows(template)])
    assert read_recording(path).channels == [f"EXG Channel {i}" for i in range(count)]


def test_vicon_stops_at_the_next_table(write, rows, emg):
    header, template, _, _ = LAYOUTS["vicon"]
    after = ["", "Trajectories", "100", "Frame,Sub Frame,X,Y,Z,X", *rows("{i},0,1,2,3,4") * 3]
    recording = read_recording(write([header, *rows(template), *after]))
    np.testing.assert_array_equal(recording.data, emg)


@pytest.mark.parametrize("template", ["{t}\t{a}\t1\t{b}", "{a}\t1\t{b}"])
def test_labchart_blocks_and_comments(template, write, rows, emg):
    lines = rows(template)
    lines[0] += "\t#* start 1"
    lines[50] += "\t#1 squeeze, hard"
    recording = read_recording(write([LABCHART, *lines[:100], LABCHART, *lines[100:]]))
    assert recording.breaks == {100: 0.0}
    assert recording.events == [(0, 0, "start 1"), (0.05, 0, "squeeze, hard")]
    np.testing.assert_array_equal(recording.data, emg)


@pytest.mark.parametrize("change", [("2.000 mV", "2.000 V"), ("0.001 s", "0.002 s")])
def test_labchart_blocks_that_differ_are_refused(change, write, rows):
    lines = rows("{t}\t{a}\t1\t{b}")
    with pytest.raises(EmgmlError, match="block at line 306 has another"):
        read_recording(write([LABCHART, *lines, LABCHART.replace(*change), *lines]))


@pytest.mark.parametrize(("second", "breaks"), [(0.15, {}), (0, {150: 0.0}), (8.15, {150: 8.0})])
def test_labview_segments_break_unless_they_follow_on(second, breaks, write, rows, emg):
    lines = rows("\t{a}\t{b}")
    text = [LVM + SEGMENT.format(0), *lines[:150], "\t", SEGMENT.format(second), *lines[150:250]]
    text += ["\t", SEGMENT.format(second + 0.1), *lines[250:]]
    recording = read_recording(write(text, "a.lvm"))
    assert recording.breaks == pytest.approx(breaks)
    np.testing.assert_array_equal(recording.data, emg)


def test_labview_channels_keep_their_own_interval(write, rows, emg):
    head = LVM + SEGMENT.format(0).replace("0.001000\t\n", "0.002000\t\n")
    path = write([head, *rows("{t}\t{a}\t{b}", stop=150), *rows("{t}\t{a}\t", start=150)])
    recording = read_recording(path, channels="Dev1/ai1")
    assert (recording.fs, recording.signals["Dev1/ai0"].fs) == (500, 1000)
    np.testing.assert_array_equal(recording.data, emg[1:, :150])


def test_a_last_row_is_whole_without_its_trailing_separator(write, rows, emg):
    text = "\n".join(["t\temg\t", *rows("{t}\t{a:.4f}\t")]).rstrip()
    np.testing.assert_array_equal(read_recording(write(text)).data, emg[:1])


def test_a_goniometer_that_runs_on_adds_no_samples(write, rows, emg):
    header, template, _, _ = LAYOUTS["biometrics"]
    recording = read_recording(write([header, *rows(template), *["\t\t38.6\t0"] * 17, "\t\t\t"]))
    np.testing.assert_array_equal(recording.data, emg)


@pytest.mark.parametrize("padding", [",,", "", ",0,0"])
def test_a_slower_channel_is_brought_to_the_highest_rate(padding, write):
    fast, slow = np.arange(2600) / 1925.9259, np.arange(1700) / 1259.2593
    wave = lambda t: 3 + np.sin(2 * np.pi * 180 * t)  # noqa: E731
    ends = [f",{t:.7f},{wave(t):.7f}" for t in slow] + [padding] * 900
    lines = [f"{t:.7f},{wave(t):.7f}{end}" for t, end in zip(fast, ends, strict=True)]
    recording = read_recording(write(["X[s],EMG 1,X[s],EMG 2", *lines]))
    assert recording.fs == pytest.approx(1925.9259, abs=1e-3)
    assert recording.runs() == [(0, 2600)]
    np.testing.assert_allclose(recording.data[1, 30:-30], wave(fast)[30:-30], atol=1e-3)
    assert any("Resampled EMG 2 from 1259.26" in note for note in recording.notes)


@pytest.mark.parametrize(
    ("labels", "taken"), [(["A1"], 1), (["A1", "A2"], 2), (["biceps", "ECG"], 1)]
)
def test_the_inputs_of_a_bitalino_are_no_sites_of_eeg(labels, taken, write, emg):
    inputs = ["A1", "A2"][: len(labels)]
    device = {"sampling rate": 1000, "label": labels, "sensor": ["RAW"] * len(labels)}
    device["column"] = ["nSeq", "I1", "I2", "O1", "O2", *inputs]
    counts = np.round(512 + 50 * emg[: len(labels)]).astype(int)
    lines = ["\t".join(map(str, [i % 16, 0, 0, 0, 0, *row])) for i, row in enumerate(counts.T)]
    above = ["# OpenSignals Text File Format", f"# {json.dumps({'a': device})}", "# EndOfHeader"]
    recording = read_recording(write([*above, *lines], "a.txt"))
    assert recording.channels == inputs[:taken]
    np.testing.assert_array_equal(recording.data, counts[:taken])
