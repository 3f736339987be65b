"""The networks' architectures."""
