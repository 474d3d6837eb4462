"""The sky and the devices, simulated."""
