"""Models in the format ONNX, as plain numpy functions."""
