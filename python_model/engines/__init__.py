"""The integer engines. Each is the model and the source of its hardware's program."""
