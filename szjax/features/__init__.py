"""What is computed from a signal before anything is fitted."""
