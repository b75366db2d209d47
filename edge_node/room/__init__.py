"""Per-second state of one room, from frames to readings. Nothing here does I/O."""
