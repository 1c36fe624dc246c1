"""`gridfreq.measure` and `gridfreq.compare`, which take a recording through all the rooms."""
