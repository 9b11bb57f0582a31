"""Board detection and PnP."""
