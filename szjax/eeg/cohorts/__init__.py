"""Listing who is in a cohort, from a manifest, class folders or BIDS, without reading signals."""

from szjax.eeg.cohorts.entries import CohortOptions, Entry
from szjax.eeg.cohorts.listing import NoCohortError, list_cohort, read_entry

__all__ = ["CohortOptions", "Entry", "NoCohortError", "list_cohort", "read_entry"]
