"""Version 1 of the gRPC interface, generated from the .proto files beside it."""
