"""From one spectrum to slant columns: calibration, cross sections and the fit."""
