"""Every dataset, by name. A new one is a module with a `CARD`, and a line here."""

from collections.abc import Mapping

from . import custom, msu, repod, simulated, zenodo, zeroback
from .card import DatasetCard

DATASETS: Mapping[str, DatasetCard] = {
    "msu": msu.CARD,
    "simulated": simulated.CARD,
    "custom": custom.CARD,
    "zenodo": zenodo.CARD,
    "zeroback": zeroback.CARD,
    "repod": repod.CARD,
}
