"""BIOPAC, Spike2, BrainVision and FIF: each a call to its library."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from emgml.errors import EmgmlError, counted
from emgml.io.limits import check_columns
from emgml.io.opening import library, parsing
from emgml.io.recording import Event
from emgml.io.source import Column, Role, Source, Wanted
from emgml.io.text.decoding import decode

_FIF_VOLTS = 107
_JOIN = re.compile(r"New Segment/.*|(?:BAD|EDGE) boundary")


def read_acq(path: Path, wanted: Wanted) -> Source:
    """Read a BIOPAC AcqKnowledge file. Each appended segment starts with a break."""
    bioread = library("bioread", "BIOPAC files")
    with parsing("BIOPAC"), path.open("rb") as stream:
        reader = bioread.reader.Reader.read(stream)
        file = reader.datafile
        source = Source([], clockless=True)
        if file.event_markers is None:
            source.doubts.append("Its markers cannot be read, so joins of segments are not known.")
        for channel in file.channels:
            column = Column(channel.name, channel.data, channel.units, channel.samples_per_second)
            source.columns.append(column)
        duration = max(len(c.data) / c.samples_per_second for c in file.channels)
        for marker in file.event_markers or []:
            time = marker.sample_index / file.samples_per_second
            source.events.append(Event(time, 0.0, marker.text or marker.type))
            # Before AcqKnowledge 4 a marker has no type, and only its text shows a join.
            untyped = marker.type_code is None and re.match(r"Segment \d", marker.text or "")
            if marker.type_code == "apnd" or untyped:
                source.joins[time / duration] = 0.0
    return source


def read_spike2(path: Path, wanted: Wanted) -> Source:
    """Read the waveforms and markers of a Spike2 file. Each pause in sampling is a break."""
    rawio = library("neo.rawio", "Spike2 files")
    with parsing("Spike2"):
        file = rawio.Spike2RawIO(str(path), try_signal_grouping=False)
        file.parse_header()
        segments = range(file.segment_count(0))
        source = Source([], clockless=True)
        origin = 0.0
        for index, channel in enumerate(file.header["signal_channels"]):
            parts = [file.get_analogsignal_chunk(0, i, stream_index=index)[:, 0] for i in segments]
            fs, gain = float(channel["sampling_rate"]), float(channel["gain"])
            column = Column(str(channel["name"]), np.concatenate(parts), str(channel["units"]), fs)
            column.scale = (float(channel["offset"]) / gain, gain)
            source.columns.append(column)
            starts = np.array([file.get_signal_t_start(0, i, index) for i in segments])
            if index == 0:
                origin, sizes = float(starts[0]), np.array([len(part) for part in parts])
                lost = np.maximum(np.diff(starts) - sizes[:-1] / fs, 0).tolist()
                source.joins = dict(
                    zip((sizes.cumsum() / sizes.sum()).tolist(), lost, strict=False)
                )
            elif abs(starts[0] - origin) > max(0.01, 2 / fs):
                column.doubt = f"it starts {starts[0] - origin:.4g} s after the first channel."
        for index, channel in enumerate(file.header["event_channels"]):
            for segment in segments:
                ticks, _, labels = file.get_event_timestamps(0, segment, index)
                times = file.rescale_event_timestamp(ticks, "float64", index) - origin
                if channel["name"] == "Keyboard":  # Its markers are the codes of the keys.
                    labels = [chr(int(code) & 0xFF) if code.isdigit() else code for code in labels]
                for time, text in zip(times.tolist(), labels, strict=True):
                    source.events.append(Event(time, 0.0, str(text or channel["name"])))
    return source


def _samples(raw: Any, picks: list[int]) -> np.ndarray:
    data = raw.get_data(picks=picks)
    return np.hstack(data) if data.ndim == 3 else data


def _from_mne(raw: Any, columns: list[Column], wanted: Wanted, units: list[float]) -> Source:
    """Load `columns` from an MNE recording. `units` are their units in MNE's own."""
    check_columns(len(columns))
    if picks := wanted(columns):
        for index, values in zip(picks, _samples(raw, picks), strict=True):
            values /= units[index]
            columns[index].values = values
    source = Source(columns, clockless=True)
    if hasattr(raw, "events"):  # Epochs, which do not follow on from each other.
        source.joins = {k / len(raw.events): 0.0 for k in range(1, len(raw.events))}
    fs, bad = raw.info["sfreq"], []
    for mark in raw.annotations if hasattr(raw, "first_time") else ():
        start, text = float(mark["onset"] - raw.first_time), str(mark["description"])
        if _JOIN.fullmatch(text):
            source.joins[start * fs / raw.n_times] = 0.0
            continue
        source.events.append(event := Event(start, float(mark["duration"]), text))
        marked = [columns[raw.ch_names.index(name)] for name in mark.get("ch_names", ())] or columns
        if text.upper() == "BAD_ACQ_SKIP":  # Nothing was acquired, and MNE gives zeros.
            span = slice(max(round(start * fs), 0), round((start + event.duration) * fs))
            for column in marked:
                column.values[span] = np.nan
        elif text.lower().startswith("bad") and event.duration * fs > 1.5:
            bad += [event] if any(column.role is not Role.OTHER for column in marked) else []
    if bad:  # They are kept: beside EEG, a span is often marked because a muscle was active.
        source.doubts.append(
            f"It marks {counted(len(bad), 'span')} as bad, the first from {bad[0].start:.6g} to "
            f"{bad[0].start + bad[0].duration:.6g} s ({bad[0].label}). The samples there were "
            "kept. If the marks concern the EMG, analyse only the other seconds."
        )
    return source


def read_brainvision(path: Path, wanted: Wanted) -> Source:
    """Read a BrainVision recording in its own units, given any of its three files."""
    mne = library("mne", "BrainVision files")
    header = path if path.suffix.lower() == ".vhdr" else path.with_suffix(".vhdr")
    with parsing("BrainVision"), mne.use_log_level("error"):
        raw = mne.io.read_raw_brainvision(header)
        text = decode(header.read_bytes())
        spare = Path(raw.filenames[0]).stat().st_size % (2 * len(raw.ch_names))
        if spare and re.search("(?im)^dataformat *= *binary", text):
            raise ValueError("its data file ends within a sample")
        entries = re.findall(r"(?im)^ch\d+ *=(.*)", text)
        units = [[*entry.split(","), "", "", ""][3].strip() or "µV" for entry in entries]
        columns = [
            Column(name, unit=unit, fs=raw.info["sfreq"])
            for name, unit in zip(raw.ch_names, units, strict=False)
        ]
        return _from_mne(raw, columns, wanted, [info["range"] for info in raw.info["chs"]])


def read_fif(path: Path, wanted: Wanted) -> Source:
    """Read a continuous FIF recording, whose channels state their kind."""
    mne = library("mne", "FIF files")
    with parsing("FIF"), mne.use_log_level("error"):
        if mne.what(path) in ("epochs", "evoked"):
            raise EmgmlError("It holds epochs. Give the continuous recording that they came from.")
        return mne_source(mne.io.read_raw_fif(path), wanted)


def mne_source(raw: Any, wanted: Wanted) -> Source:
    """Return the columns of an MNE object, whose channels state their kind."""
    kinds = raw.get_channel_types()
    # EMG is often left with the kind that MNE gives by default.
    open_kinds = {"misc", "bio"} if "emg" in kinds else {"misc", "bio", "eeg"}
    columns = [
        Column(
            info["ch_name"],
            unit="V" if info["unit"] == _FIF_VOLTS else None,
            fs=raw.info["sfreq"],
            role=Role.EMG if kind == "emg" else None if kind in open_kinds else Role.OTHER,
            bad=info["ch_name"] in raw.info["bads"],
        )
        for info, kind in zip(raw.info["chs"], kinds, strict=True)
    ]
    return _from_mne(raw, columns, wanted, [1.0] * len(columns))
