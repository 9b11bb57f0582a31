"""The simulated cell of the simulator node and of `handeye-gan simulate`."""
