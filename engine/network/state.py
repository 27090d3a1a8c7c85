"""A network's state at one instant, kept while the network moves on."""

from pumptwin.engine.network.network import Network


class NetworkState:
    """A copy of every setting and result, and of the aquifers' history.

    It never changes, so any thread may read it while the network is being solved.
    """

    def __init__(self, network: Network) -> None:
        self._network, self._values = network, network.values.copy()
        self.drawdown_history = network.drawdown_history

    def get(self, name: str, key: str) -> float:
        """A setting as it was."""
        return self._network.get(name, key, self._values)

    def read(self, measures: str) -> float:
        """A result as it was."""
        return self._network.read(measures, self._values)

    def restore(self) -> None:
        """Put its network back into this state."""
        self._network.values[:] = self._values
