"""The handeye-gan command."""
