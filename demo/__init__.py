"""The demo, which runs from a checkout through scripts/demo and is no part of the package."""
