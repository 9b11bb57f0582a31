"""Which view to add next."""
