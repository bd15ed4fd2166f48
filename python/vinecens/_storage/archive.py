"""The saved file: a ZIP archive of one JSON manifest and NumPy arrays."""

import contextlib
import io
import json
import math
import os
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from vinecens._base import DataError, ModelError
from vinecens._storage.atomic import atomic_write
from vinecens._storage.codec import Decoder, Encoder, Storable
from vinecens._storage.schemas import VERSION

FORMAT = "vinecens"
_MANIFEST = "manifest.json"
# Bytes once unpacked. A fit to the largest data that can be read holds about 1.5 GiB.
MAX_UNPACKED = 4 * 2**30
MAX_MANIFEST = 2**29


class Savable(Storable):
    """Base of the results that users save."""

    __slots__ = ()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this object to a file that `vinecens.load` reads.

        A saved fit or ranking **contains the data** it was fitted to. Share it only with those
        who may see them.

        Parameters
        ----------
        path : str or path-like
            Used as given; the customary ending is ``.vinecens``. An existing file is replaced
            only once the new one is complete.

        Raises
        ------
        ModelError
            If a part, such as a margin of your own class, cannot be stored without code.
        """
        content = dumps(self)
        with atomic_write(path) as stream:
            stream.write(content)


def load(path: str | os.PathLike[str]) -> Any:
    """Read a saved vine, fit, bootstrap, ranking or study. No code in the file is run.

    Parameters
    ----------
    path : str or path-like
        A file written by a ``save`` method.

    Returns
    -------
    object
        The object that was saved.

    Raises
    ------
    DataError
        If the file is damaged, is of another kind, comes from a newer vinecens, or would unpack
        to more than 4 GiB.
    """
    with open(Path(path).expanduser(), "rb") as stream:
        return _unpack(stream, os.fspath(path))


def dumps(value: Any) -> bytes:
    """Return the content of the file that holds `value`. Equal values give equal bytes."""
    encoder = Encoder()
    root = encoder.encode(value)
    manifest = {"format": FORMAT, "version": VERSION, "root": root, "objects": encoder.objects}
    entries = {_MANIFEST: json.dumps(manifest, allow_nan=False).encode()}
    entries |= {f"arrays/{name}.npy": content for name, content in encoder.arrays.items()}
    if excess := _excess({name: len(content) for name, content in entries.items()}):
        raise ModelError(f"this result {excess}. Save its model alone, or pickle it.")
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in entries.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()


def loads(content: bytes, name: str = "the saved result") -> Any:
    """Invert `dumps`; `name` stands for the content in error messages."""
    return _unpack(io.BytesIO(content), name)


def _unpack(stream: BinaryIO, name: str) -> Any:
    manifest = None
    if stream.read(2) in (b"PK", b"P", b""):  # an archive, or what is left of one
        with _reporting_damage(name):
            archive = zipfile.ZipFile(stream)
        if _MANIFEST in archive.namelist():
            if excess := _excess({x.filename: x.file_size for x in archive.infolist()}):
                raise DataError(f"{name} {excess}, so it was not opened.")
            with _reporting_damage(name):
                manifest = json.loads(_read(archive, _MANIFEST))
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise DataError(
            f"{name} is not a result saved by vinecens, or is damaged. load() takes files "
            "written by save(); for a table of event times, use vinecens.read()."
        )
    version = manifest.get("version")
    if type(version) is int and version > VERSION:
        raise DataError(
            f"{name} has format version {version}, from a newer vinecens; this one reads "
            f"versions up to {VERSION}. Upgrade vinecens to load it."
        )
    with _reporting_damage(name):
        if type(version) is not int or version < 1:
            raise ValueError(f"its format version is {version!r}")
        decoder = Decoder(manifest["objects"], partial(_read_array, archive), version)
        return decoder.decode(manifest["root"])


def _excess(sizes: dict[str, int]) -> str | None:
    """Say which limit the entries of an archive pass, if any."""
    for size, limit in ((sum(sizes.values()), MAX_UNPACKED), (sizes[_MANIFEST], MAX_MANIFEST)):
        if size > limit:
            return f"unpacks to {size / 2**30:.3g} GiB, past the limit of {limit / 2**30:g} GiB"
    return None


def _read(archive: zipfile.ZipFile, entry: str) -> bytes:
    """Unpack no more than an entry declares, which is what was checked."""
    with archive.open(entry) as stream:
        return stream.read(archive.getinfo(entry).file_size + 1)


def _read_array(archive: zipfile.ZipFile, key: str) -> Any:
    entry = f"arrays/{key}.npy"
    content = io.BytesIO(_read(archive, entry))
    first_version = np.lib.format.read_magic(content) == (1, 0)
    formats = np.lib.format
    header = formats.read_array_header_1_0 if first_version else formats.read_array_header_2_0
    shape, _, dtype = header(content)
    if math.prod(shape) * dtype.itemsize > archive.getinfo(entry).file_size:
        raise ValueError(f"an array of shape {shape} is cut short")
    content.seek(0)
    return np.lib.format.read_array(content, allow_pickle=False)


@contextlib.contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
    # Damage can surface anywhere from the decompressor to a class's own validation.
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        cause = f"missing entry: {error}" if isinstance(error, KeyError) else str(error)
        raise DataError(
            f"{name} is damaged or incomplete ({cause or type(error).__name__}). Restore it "
            "from a copy, or compute and save the result again."
        ) from error
