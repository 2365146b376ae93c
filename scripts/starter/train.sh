#!/usr/bin/env bash
# Train the starter model in a new folder, from a Git checkout on Debian 12.
# The result is FOLDER/model.
set -euo pipefail
here=$(dirname "$(realpath "$0")")
mkdir -p "${1:?Name a folder to work in}/base"
cd "$1"
"$here/fonts.sh" fonts

# Training continues from that commit's weights, which its train.sh made from rendered text.
# Their first two convolutions are frozen, which saves a fifth of the time.
git -C "$here/../.." archive 60a58a3:dan_core/starter | tar -xC base
dan-pipeline init workspace --recipe starter --from base --set synth.fonts="$PWD/fonts" \
  --set synth.default_fonts=false --set model.encoder.context_layers=6 --set train.freeze=0.14 \
  --set train.lr=0.0035 --set train.try_halfway=false
cd workspace
dvc repro
cp -r out/model ../model
python "$here/finish.py" ../model
