# Serves a registered model. Build it on the model's folder, as docs/guides/deploy.md shows.
# The model pins its packages, so use the version of Python that trained it.
ARG PYTHON=3.11
FROM python:${PYTHON}-slim

COPY requirements.txt /model/
RUN pip install --no-cache-dir --no-compile --requirement /model/requirements.txt
COPY . /model

ENV HOME=/tmp MLFLOW_DISABLE_TELEMETRY=true
USER nobody
WORKDIR /tmp
EXPOSE 5000
CMD ["mlflow", "models", "serve", "--model-uri", "/model", "--env-manager", "local", "--host", "0.0.0.0"]
