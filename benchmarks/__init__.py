"""Scripts that produce the figures in docs/reference/benchmarks.md."""

import dan_core  # noqa: F401 (It turns ONNX Runtime's telemetry off before a script imports that.)
