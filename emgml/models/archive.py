"""The model file as a container: a zip of one JSON header and NumPy arrays. It holds no code."""

import json
import zipfile
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from emgml.errors import EmgmlError
from emgml.files import plain

FORMAT = 2
MOST_BYTES = 2**30
_HEADER = "model.json"


def write_archive(path: Path, header: dict[str, Any], fitted: dict[str, Any]) -> None:
    """Write `header` as JSON, and within it `fitted`, whose arrays become members of their own."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:

        def store(value: Any, name: str) -> Any:
            if isinstance(value, dict):
                return {key: store(item, f"{name}/{key}") for key, item in value.items()}
            if isinstance(value, list | tuple):
                return [store(item, f"{name}/{i}") for i, item in enumerate(value)]
            if not isinstance(value, np.ndarray):
                return value
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, value, allow_pickle=False)
            return {"npy": f"{name}.npy"}

        whole = {"format": FORMAT, **header, "fitted": store(fitted, "fitted")}
        archive.writestr(_HEADER, json.dumps(plain(whole), indent=1))


def read_archive(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the header of a model of any format, and what was fitted."""
    with _open_zip(path) as archive:
        header = json.loads(archive.read(_HEADER))
        if header["format"] > FORMAT:
            raise EmgmlError(
                f"it has format {header['format']}, which is newer than this emgml reads "
                f"({FORMAT}). Upgrade emgml."
            )
        if header["format"] > 1:
            return header, _restore(header.pop("fitted"), archive)
        with _open_zip(BytesIO(archive.read("fitted.skops"))) as inner:
            return header, _from_skops(json.loads(inner.read("schema.json")), inner)


def _open_zip(source: Path | BytesIO) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(source)
    if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
        archive.close()
        raise EmgmlError("it unpacks to over 1 GiB, far more than a model. Train again.")
    return archive


def _array(archive: zipfile.ZipFile, name: str) -> Any:
    return np.load(BytesIO(archive.read(name)), allow_pickle=False)[()]


def _restore(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return [_restore(item, archive) for item in value]
    if not isinstance(value, dict):
        return value
    if "npy" in value:
        return _array(archive, value["npy"])
    return {key: _restore(item, archive) for key, item in value.items()}


def _from_skops(node: dict[str, Any], archive: zipfile.ZipFile) -> Any:
    """Read the few kinds of node that format 1 used of the skops format."""
    match node["__loader__"]:
        case "DictNode":
            return {key: _from_skops(item, archive) for key, item in node["content"].items()}
        case "ListNode" | "TupleNode":
            return [_from_skops(item, archive) for item in node["content"]]
        case "JsonNode":
            return json.loads(node["content"])
        case "NdArrayNode":
            return _array(archive, node["file"])
    raise EmgmlError(
        f"it holds an object that emgml never saves ({node['__module__']}.{node['__class__']}), "
        "which was not loaded. Use a model that `emgml train` wrote."
    )
