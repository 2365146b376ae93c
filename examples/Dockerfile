# The image for kuberay.yaml. Build it in the repository's root:
#   docker build --file examples/Dockerfile --tag registry.example.org/dan-pipeline:0.1.0 .
FROM python:3.12-slim

# KubeRay's health checks call wget, DVC needs Git, and Pillow needs FriBiDi for joined scripts.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends git libfribidi0 wget \
    && rm -rf /var/lib/apt/lists/*

# No virtual environment: KubeRay starts Ray in a login shell, which resets PATH.
# PyTorch's wheel brings CUDA's libraries, and the node provides the driver.
COPY pyproject.toml README.md LICENSE /src/
COPY dan_core /src/dan_core
COPY stages /src/stages
COPY pipeline /src/pipeline
RUN pip install --no-cache-dir "/src[cluster]"

WORKDIR /workspace
