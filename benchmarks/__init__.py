"""Each heavy job timed beside its peer."""
