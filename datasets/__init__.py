"""One TFDS builder a cohort."""
