"""From one elevation scan to the water vapour column and the sky class."""
