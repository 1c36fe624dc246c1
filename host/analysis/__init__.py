"""Third room: from a `Source`, through an estimator, to rows, summaries, scores and trips."""
