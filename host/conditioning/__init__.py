"""Second room: from a `Recording` to a `Source`: channels chosen, scaled and resampled."""
