"""Every dataset, by name. A new one is a module with a `CARD`, and a line here."""

from collections.abc import Mapping

from . import msu, simulated
from .card import DatasetCard

DATASETS: Mapping[str, DatasetCard] = {
    "msu": msu.CARD,
    "simulated": simulated.CARD,
}
