"""MAX-DOAS station software."""
