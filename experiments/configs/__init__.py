"""The named configs and suites."""
