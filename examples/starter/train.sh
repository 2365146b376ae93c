#!/usr/bin/env bash
# Train the starter model in a new folder, from a Git checkout on Debian 12.
# The result is FOLDER/model.
set -euo pipefail
here=$(dirname "$(realpath "$0")")
mkdir -p "${1:?Name a folder to work in}/first"
cd "$1"
"$here/fonts.sh" fonts

# It starts from the first release's weights, which that commit's train.sh made from rendered words.
git -C "$here/../.." archive 798c572:dan_core/starter | tar -xC first
dan-pipeline init workspace --recipe starter --from first --set synth.fonts="$PWD/fonts" \
  --set model.input.widen=0.9 --set train.lr=0.004 --set train.try_halfway=false
cd workspace
dvc repro
cp -r out/model ../model
python "$here/export.py" ../model
