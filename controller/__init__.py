"""The wing controller. Its modules are internal: docs/interface.md lists what is public."""
