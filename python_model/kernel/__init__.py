"""The integer subset of Python in which the engines are written, and its fast execution."""
