"""Which underlying a chain is of, and the spot that its columns or its titles give."""

import re

import numpy as np

from ..._common.errors import warn
from .cells import Cells
from .symbols import underlying_of

_WIDEST_DAY = 1.05  # a spot that moves by more within one file is most likely two
_STILL = 1.005  # a forward moves by less while one expiry's quotes are gathered


def keep_one_underlying(cells: Cells, wanted: str | None) -> str:
    """Drop the rows of other underlyings, and return this one's name, which is empty if the file has none."""
    if "underlying" in cells and "spot" not in cells and re.fullmatch(r"\d+[.,]\d+", cells.text["underlying"][0]):
        cells.rename("underlying", "spot")
    role = next((role for role in ("underlying", "root") if role in cells), None)
    if role is None:
        if wanted is not None:
            warn(
                f"--underlying {wanted} could not be applied, as no known column names the underlying: all rows are "
                "read. If there are several, pass --column underlying=HEADING"
            )
        return ""
    names = np.array(cells.converted(role, underlying_of, blank=""))
    found = sorted(set(names.tolist()) - {""})
    if found[1:] and len(found) == names.size:
        raise ValueError(
            f"its column {cells.headings.get(role, role)} names each option, in a form that is not known: delete it"
        )
    if (found[1:] and wanted is None) or (wanted is not None and underlying_of(wanted) not in found):
        raise ValueError(f"it holds options on {', '.join(found):.100}: choose one with --underlying")
    name = underlying_of(wanted) if wanted else "".join(found)
    if found[1:]:
        cells.keep(names == name)
    return name


def tell_forwards_from_spots(cells: Cells, years: np.ndarray, is_on_futures: bool) -> None:
    """Some exchanges give each expiry's forward as the underlying's price."""
    if "spot" in cells and "forward" not in cells:
        prices = cells.numbers("spot")
        is_by_expiry = all(_range(prices[years == maturity]) < _STILL for maturity in np.unique(years))
        if is_on_futures or "index" in cells or (is_by_expiry and _range(prices) > _WIDEST_DAY):
            cells.rename("spot", "forward")
    if "index" in cells and "spot" not in cells:
        cells.rename("index", "spot")


def _range(prices: np.ndarray) -> float:
    return float(given.max() / given.min()) if (given := prices[prices > 0]).size else 1.0


def spot_in_cells(cells: Cells) -> float | None:
    roles = ["spot"] if "spot" in cells else [role for role in ("spot_bid", "spot_ask") if role in cells]
    values = np.concatenate([[], *map(cells.numbers, roles)])
    values = values[values > 0]
    if _range(values) > _WIDEST_DAY:
        raise ValueError(
            f"its spot runs from {values.min():g} to {values.max():g}, so it mixes underlyings or days: split it, "
            f"or pass --column forward=HEADING if those are forwards"
        )
    return float(np.median(values)) if values.size else None


def spot_in_titles(titles: list[str]) -> float | None:
    """Find the spot in a title: as "Last: 6632.19", or after a name, as in "^SPX (S&P 500 INDEX),2881.4,"."""
    for title in titles:
        number = r"(\d+(?:[.,]\d+)?)" if re.search(r"[;\t]", title) else r"(\d+(?:\.\d+)?)"
        labelled = rf'\b(?:last|spot)\b[:=,;\t" ]+{number}(?![\d:/-])'
        after_name = rf'^"?\^?\w+ \(.*\)[",;\t ]+{number}'
        if match := re.search(labelled, title, re.IGNORECASE) or re.search(after_name, title):
            return float(match[1].replace(",", "."))
    return None
