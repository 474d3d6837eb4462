"""The few loops that are written in C, and how they are compiled and loaded. It knows nothing of the rest."""
