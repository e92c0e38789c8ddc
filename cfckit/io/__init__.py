"""Recordings, cohorts, sensor regions and stored results. Private."""
