"""From a batch of prepared images to readings, with PyTorch or with ONNX Runtime."""
