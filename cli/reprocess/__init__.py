"""Reprocessing of recorded spectra, in parallel and resumable."""
