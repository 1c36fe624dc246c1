"""What every room may use: files that appear whole, a progress bar, and the strongest tone in a wave."""
