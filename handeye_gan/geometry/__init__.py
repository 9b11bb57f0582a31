"""SE(3), pose streams and the TF tree."""
