"""The path from recordings to a run folder, and what is done with a finished run."""
