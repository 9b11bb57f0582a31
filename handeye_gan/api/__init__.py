"""`handeye_gan.calibrate`: what the command takes, from files or from memory."""
