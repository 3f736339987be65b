import pytest
from commands import NO_EXPLANATIONS, call


@pytest.fixture(scope="session")
def strgcn_flags():
    """A small run with a snapshot after every epoch, in two groups of folds."""
    return ["--config=strgcn_simulated:quick", "--config.train.checkpoint_s=0", NO_EXPLANATIONS]


@pytest.fixture(scope="session")
def strgcn_run(tmp_path_factory, strgcn_flags):
    """That run, uninterrupted. Tests must not change it."""
    workdir = tmp_path_factory.mktemp("strgcn") / "run"
    assert call("run", *strgcn_flags, f"--workdir={workdir}") == 0
    return workdir
