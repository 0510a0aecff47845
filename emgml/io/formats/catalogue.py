"""Which reader a file needs, and the names of the formats that have none."""

from collections.abc import Callable
from pathlib import Path

from emgml.errors import EmgmlError
from emgml.io.formats.arrays import read_npy, read_npz
from emgml.io.formats.c3d import read_c3d
from emgml.io.formats.devices import read_acq, read_brainvision, read_fif, read_spike2
from emgml.io.formats.edf import read_edf
from emgml.io.formats.matlab import read_mat
from emgml.io.formats.records import read_json, read_parquet
from emgml.io.formats.wav import read_wav
from emgml.io.formats.wfdb import read_wfdb
from emgml.io.formats.workbook import read_workbook
from emgml.io.source import Source, Wanted
from emgml.io.text.decoding import is_text
from emgml.io.text.reader import read_text

Reader = Callable[[Path, Wanted], Source]

READERS: dict[str, Reader] = {
    **dict.fromkeys((".csv", ".tsv", ".txt", ".lvm", ".asc", ".log", ".emt", ".anc"), read_text),
    **dict.fromkeys((".xlsx", ".xlsm"), read_workbook),
    **dict.fromkeys((".edf", ".bdf"), read_edf),
    **dict.fromkeys((".json", ".jsonl", ".ndjson"), read_json),
    ".acq": read_acq,
    ".c3d": read_c3d,
    ".fif": read_fif,
    ".hea": read_wfdb,
    ".mat": read_mat,
    ".npy": read_npy,
    ".npz": read_npz,
    ".parquet": read_parquet,
    ".smr": read_spike2,
    ".vhdr": read_brainvision,
    ".wav": read_wav,
}
_SIGNATURES: dict[bytes, Reader] = {
    b"\x93NUMPY": read_npy,
    b"MATLAB 5.0 MAT": read_mat,
    b"MATLAB 7.3 MAT": read_mat,
    b"RIFF": read_wav,
    b"\xffBIOSEMI": read_edf,
    b"PAR1\x15": read_parquet,
}
_HEADERS = {".dat": (".hea", ".vhdr"), ".eeg": (".vhdr",), ".vmrk": (".vhdr",)}
_NOT_READ = {
    suffix: name
    for name, suffixes in {
        "an Axon ABF file": ".abf",
        "a BrainVision data file without its .vhdr header": ".eeg",
        "a BTS TDF file": ".tdf",
        "a Delsys file": ".hpf .shpf .delsys",
        "an EEGLAB file": ".set .fdt",
        "a Feather or Arrow file": ".feather .arrow",
        "a GDF file": ".gdf",
        "an HDF5 file": ".h5 .hdf5 .hdf .nwb",
        "an Intan file": ".rhd .rhs",
        "a LabChart file": ".adicht .adidat",
        "a LabVIEW TDMS file": ".tdms",
        "a Neuroscan or ANT file": ".cnt",
        "an OpenDocument or binary workbook": ".ods .xlsb",
        "an OT Bioelettronica file": ".otb .otb+ .otb4",
        "a Python pickle, which can run code": ".pkl .pickle",
        "an R data file": ".rds .rdata .rda",
        "a 64-bit Spike2 file": ".smrx",
        "a TMSi Poly5 file": ".poly5 .s00",
        "a Lab Streaming Layer XDF file": ".xdf",
    }.items()
    for suffix in suffixes.split()
}


def reader_for(path: Path, start: bytes) -> Reader:
    """Choose by the first bytes where they tell, and else by the suffix."""
    for signature, reader in _SIGNATURES.items():
        if start.startswith(signature):
            return reader
    suffix = path.suffix.lower()
    if start.startswith(b"PK\3\4") and suffix in {".xls", ".csv"}:
        return read_workbook
    for header in _HEADERS.get(suffix, ()):
        if path.with_suffix(header).is_file():
            return READERS[header]
    if suffix in _NOT_READ and not is_text(start):
        raise EmgmlError(
            f"It is {_NOT_READ[suffix]}, and emgml does not read that format. Export it from the "
            "program that made it as CSV, EDF or MATLAB."
        )
    if suffix in {".txt", ".log"} and start.lstrip(b"\xef\xbb\xbf[ \r\n").startswith(b'{"'):
        return read_json
    return READERS.get(suffix, read_text)
