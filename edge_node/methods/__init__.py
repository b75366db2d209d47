"""Rate estimators behind one interface, one a module."""
