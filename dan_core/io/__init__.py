"""Files: atomic writing, users' text and XML, downloads from Hugging Face, and ONNX sessions."""
