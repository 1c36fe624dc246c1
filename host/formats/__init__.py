"""First room: file formats. Each reader gives a `Recording`, and knows nothing of how it will be measured."""
