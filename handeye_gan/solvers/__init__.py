"""AX = XB on motion sets, one file for each method."""
