import pytest

from hpcfwi.hpc import ranks
from hpcfwi.hpc.communicator import Communicator


@pytest.fixture
def alone(monkeypatch):
    """Calls a command as if this rank were the only one."""

    def call(command, config):
        with monkeypatch.context() as patch:
            patch.setattr(ranks, "world", Communicator)
            return command(config)

    return call
