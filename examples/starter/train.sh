#!/usr/bin/env bash
# Train the starter model in a new folder, on Debian 12. The result is FOLDER/final/out/model.
set -euo pipefail
here=$(dirname "$(realpath "$0")")
mkdir -p "${1:?Name a folder to work in}"
cd "$1"
"$here/fonts.sh" fonts

run() {
  dan-pipeline init "$@" --recipe starter --set synth.fonts="$PWD/fonts" --set train.try_halfway=false
  (cd "$1" && dvc repro)
}

run first
# New images, a lower rate and milder augmentation. The mean of the two models beats either.
run second --from first/out/model --set seed=1 --set synth.train=400000 \
  --set train.steps=4000 --set train.lr=0.005 --set train.augment_strength=0.5
python "$here/average.py" first/out/model second/out/model mean
# One idle step, so that the pipeline calibrates and exports the mean.
run final --from mean --set synth.train=4000 --set synth.val=5000 \
  --set train.validation_limit=5000 --set train.steps=1 --set train.lr=1e-9
