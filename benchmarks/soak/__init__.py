"""A wing of real processes under random faults. See docs/faults.md."""
