"""A node at work: frames from a source, through the pipeline, out to clients."""
