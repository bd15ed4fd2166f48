"""The sizes past which data are refused, before memory is spent on them."""

from vinecens._base import DataError

MAX_MEMBERS = 32
MAX_ROWS = 10_000_000
MAX_CELLS = 50_000_000
MAX_BYTES = 2**30
MAX_LABEL = 256
HEADER_SEARCH = 200  # rows


def check_shape(clusters: int, members: int) -> None:
    """Refuse data that are empty, have nothing to join, or are too large."""
    if clusters == 0:
        raise DataError("the data have no clusters; give at least one row of times")
    if members > MAX_MEMBERS:
        raise DataError(
            f"the data have {members:,} members per cluster, and the limit is {MAX_MEMBERS}. "
            "Rows must be clusters and columns members: are they swapped?"
        )
    if members < 2:
        raise DataError(
            f"the data have {members} member per cluster, and a copula joins at least 2. "
            "Check which column or axis identifies the clusters."
        )
    if clusters * members > MAX_CELLS:
        raise DataError(
            f"{clusters:,} clusters of {members} members pass the limit of {MAX_CELLS:,} event "
            "times. Analyse a random sample of the clusters."
        )


def check_rows(rows: int, source: str) -> None:
    """Refuse a table with too many rows."""
    if rows > MAX_ROWS:
        raise DataError(
            f"{source} has more rows than the limit of {MAX_ROWS:,}. Analyse a random sample "
            "of the clusters."
        )


def check_bytes(size: int, source: str) -> None:
    """Refuse a file that is too large, as it is or once unpacked."""
    if size > MAX_BYTES:
        raise DataError(
            f"{source} holds more than the limit of {MAX_BYTES / 2**30:g} GiB. Export only the "
            "columns that the analysis needs, or pass a frame to ClusteredData.from_long."
        )


def check_cells(cells: int, source: str) -> None:
    """Refuse a sheet whose content spans too large a rectangle."""
    if cells > MAX_CELLS:
        raise DataError(
            f"{source} spans {cells:,} cells, past the limit of {MAX_CELLS:,}. Delete any stray "
            "cell far from the table, or save the table as CSV."
        )
