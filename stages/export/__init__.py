"""Write the model as ONNX, and check it against PyTorch."""
