"""Learners: the fold engine for networks, classical models, fusion and checkpoints."""
