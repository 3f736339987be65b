"""Methods: each is a feature function, a learner and their default settings."""
