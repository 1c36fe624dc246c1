"""Boards, pins, the instrument's top level and its build."""
