"""The methods that solve AX = XB on sets of motions, and the GAN on poses."""
