"""The mastitis data that the method's paper analyses, and a simulated likeness of them."""

import hashlib
import os
from pathlib import Path
from typing import Any

import numpy as np

from vinecens._base import DataError, check_count, generator, require
from vinecens._data import MASTITIS_ORDER, MASTITIS_THETAS, ClusteredData
from vinecens._models import PairCopula, Vine

__all__ = ["fetch_mastitis", "simulate_mastitis"]

_FILE = "udderquarterinfection.RData"
_URL = (
    "https://raw.githubusercontent.com/cran/UdderQuarterInfectionData/"
    f"465ead06a8df7390398a33af831b536f62cb88d0/data/{_FILE}"
)
_SHA256 = "d136bb04eda445f66872b3d3a1b19479b711b949018b20b6f8a86fe68fcfa89a"

# Weibull (shape, scale in days), rounded from fits to the study's quarters and its follow-up.
_MARGINS = {"LF": (1.5, 440.0), "RF": (1.4, 470.0), "LR": (1.4, 510.0), "RR": (1.3, 530.0)}
_FOLLOW_UP = (3.3, 295.0)


def fetch_mastitis(
    *,
    all_cows: bool = False,
    intervals: bool = False,
    path: str | os.PathLike[str] | None = None,
    cache: str | os.PathLike[str] | None = None,
    url: str | None = None,
) -> ClusteredData:
    """Return the days from calving to infection of the four udder quarters of dairy cows.

    The data are those of Laevens et al. (1997), as published in the CRAN package
    UdderQuarterInfectionData 1.0.0 under the GPL-3. They are no part of vinecens: the first
    call downloads them, checks their SHA-256 and keeps them. Needs the ``datasets`` extra.

    Infections were found at visits about a month apart. A censored time is the end of the last
    interval.

    Parameters
    ----------
    all_cows : bool, default False
        Return all 1,196 cows, with the covariates ``lactation`` and ``multiparous``, rather
        than the paper's 407 in their first lactation.
    intervals : bool, default False
        Give each infection as the interval in which it was found, rather than as the middle of
        that interval, which the paper takes.
    path : str or path-like, optional
        A local copy of ``udderquarterinfection.RData``, or its folder. Nothing is downloaded.
    cache : str or path-like, optional
        The folder that keeps the download. By default ``$VINECENS_CACHE_DIR``, or else the
        user's cache folder.
    url : str, optional
        A mirror of the file.

    Returns
    -------
    ClusteredData
        With the members LF, RF, LR and RR: left or right, front or rear.

    Raises
    ------
    OSError
        If the file cannot be downloaded or opened.
    DataError
        If it is not the published file.
    """
    rdata = require("rdata", extra="datasets", purpose="Reading the mastitis data")
    file = _download(url or _URL, cache) if path is None else _local_copy(path)
    table = rdata.read_rda(file)["udderquarterinfection"]
    table.columns = [str(name) for name in table.columns]
    table = table.assign(
        time=np.where(table["status"] == 1, (table["left"] + table["right"]) / 2, table["right"]),
        multiparous=table["lactation"] > 1,
    )
    ends: dict[str, Any] = {"left": "left", "right": "right"} if intervals else {"time": "time"}
    return ClusteredData.from_long(
        table if all_cows else table[table["lactation"] == 1],
        cluster="cowid",
        member="quarter",
        **ends,
        event="status",
        covariates=["lactation", "multiparous"] if all_cows else [],
    )


def simulate_mastitis(n: int = 407, *, rng: Any = None) -> ClusteredData:
    """Simulate cows from the paper's best model for the mastitis data. Needs no network.

    The copula is the D-vine LF, LR, RR, RF of Frank pairs with the parameters 6.56, 6.34, 6.99,
    1.68, 2.79 and 3.71. The margins are Weibull, and one Weibull follow-up time per cow
    censors about two thirds of the quarters, as in the study.

    Parameters
    ----------
    n : int, default 407
        The number of cows.
    rng : int, numpy.random.Generator or None
        The seed or source of randomness.

    Returns
    -------
    ClusteredData
        With the members LF, RF, LR and RR, and times in days.

    Examples
    --------
    >>> simulate_mastitis(100, rng=1).time.shape
    (100, 4)
    """
    n, rng = check_count(n, "n"), generator(rng)
    shape, scale = np.array(list(_MARGINS.values())).T
    onset = scale * (-np.log(_best_model().simulate(n, rng=rng))) ** (1 / shape)
    follow_up = _FOLLOW_UP[1] * rng.weibull(_FOLLOW_UP[0], size=(n, 1))
    return ClusteredData(np.minimum(onset, follow_up), onset <= follow_up, members=list(_MARGINS))


def _best_model() -> Vine:
    pairs = [[PairCopula("frank", theta) for theta in tree] for tree in MASTITIS_THETAS]
    return Vine.dvine(MASTITIS_ORDER, pairs, members=list(_MARGINS))


def _local_copy(path: str | os.PathLike[str]) -> Path:
    file = Path(path).expanduser()
    file = file / _FILE if file.is_dir() else file
    with open(file, "rb") as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
    if digest != _SHA256:
        raise DataError(
            f"{file} is not the published {_FILE}: its SHA-256 checksum is {digest}, not "
            f"{_SHA256}. Get it from {_URL}, or read a table of your own with vinecens.read."
        )
    return file


def _download(url: str, cache: str | os.PathLike[str] | None) -> Path:
    pooch = require("pooch", extra="datasets", purpose="Downloading the mastitis data")
    folder = cache or os.environ.get("VINECENS_CACHE_DIR") or pooch.os_cache("vinecens")
    remedy = (
        f"Get {_FILE} from {_URL} on another machine, or from the CRAN package "
        "UdderQuarterInfectionData, and pass it as fetch_mastitis(path=...)."
    )
    try:
        return Path(pooch.retrieve(url, f"sha256:{_SHA256}", fname=_FILE, path=folder))
    except OSError as error:
        raise OSError(f"could not download {url} into {folder} ({error}). {remedy}") from error
    except ValueError as error:  # a wrong checksum, or no address at all
        raise DataError(f"{url} did not give the published file: {error} {remedy}") from error
