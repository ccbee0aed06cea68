"""Pools, deals and bonds against today's curve. docs/mortgages.md states the conventions."""
