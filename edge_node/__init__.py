"""The room node. Its modules are internal: docs/interface.md lists what is public."""
