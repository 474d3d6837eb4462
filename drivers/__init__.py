"""A small async interface per kind of device, and the drivers."""
