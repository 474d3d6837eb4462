"""The simulated devices as their drivers meet them: bytes, USB and C calls."""
