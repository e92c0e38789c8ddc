"""From signals to coupling, its null distributions and its dominant modes. Private."""
