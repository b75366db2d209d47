"""What nodes, controllers and their clients share. docs/interface.md lists the public names."""

__version__ = "0.1.0"
