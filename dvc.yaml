# The pipeline. Change params.yaml, not this file.
#
# `plan` checks params.yaml and writes each stage's job: its settings and the stage's version.
# A stage reruns when its job or one of its inputs changes. work/links points to the installed
# package and to your own files. A stage learns its set from DVC_STAGE, so no name reaches a shell.
stages:
  link:
    cmd: dan-pipeline stage link
    outs:
      - work/links/code/pipeline/installed.txt:
          cache: false
          persist: true

  plan:
    cmd: dan-pipeline stage plan
    params:
      - params.yaml:
    deps:
      - work/links/code/dan_core
      - work/links/code/stages
      - work/links/code/pipeline
    outs:
      - work/plan:
          cache: false
          persist: true

  fetch:
    foreach: ${data.sets}
    do:
      cmd: dan-pipeline stage fetch
      deps:
        - work/plan/fetch@${key}.json
        - work/links/data.sets.${key}.path
        - work/links/data.sets.${key}.watch
      outs:
        - work/fetched/${key}.json:
            persist: true

  convert:
    foreach: ${data.sets}
    do:
      cmd: dan-pipeline stage convert
      deps:
        - work/plan/convert@${key}.json
        - work/fetched/${key}.json
      outs:
        - work/shards/${key}

  synth:
    cmd: dan-pipeline stage synth
    params: [synth]
    deps:
      - work/plan/synth.json
      - work/links/synth.fonts
      - work/links/synth.text
    outs:
      - work/shards/synth

  label:
    cmd: dan-pipeline stage label
    deps:
      - work/plan/label.json
      - work/shards
      - work/links/label.unlabelled
      - work/links/label.teacher
      - work/links/label.detector
      - work/links/label.review
      - work/links/priors.corrections
    outs:
      - work/taught
      - out/label

  priors:
    cmd: dan-pipeline stage priors
    params: [priors]
    deps:
      - work/plan/priors.json
      - work/shards
      - work/taught
      - work/links/priors.text
      - work/links/priors.words
      - work/links/priors.roots
      - work/links/priors.corrections
      - work/links/train.base
    outs:
      - work/priors
      - out/data

  train:
    cmd: dan-pipeline stage train
    params: [seed, model, train]
    deps:
      - work/plan/train.json
      - work/priors
      - work/links/train.base
      - work/links/train.encoder_weights
    # `persist` keeps the last model in place until a new one is complete.
    outs:
      - out/model/model.json:
          persist: true
      - out/model/model.safetensors:
          persist: true
      - out/train:
          persist: true

  export:
    cmd: dan-pipeline stage export
    deps:
      - work/plan/export.json
      - work/priors
      - out/model/model.json
      - out/model/model.safetensors
    outs:
      - out/model/model.onnx

  evaluate:
    foreach: ${data.test}
    do:
      cmd: dan-pipeline stage evaluate
      params: [evaluate]
      deps:
        - work/plan/evaluate@${item}.json
        - work/shards/${item}
        - work/links/evaluate.word_list
        - out/model
      outs:
        - out/evaluate/${item}

  audit:
    cmd: dan-pipeline stage audit
    deps:
      - work/plan/audit.json
      - work/priors
      - out/model
    # `persist` lets the stage save what was typed into its last workbook.
    outs:
      - out/audit:
          persist: true

  report:
    cmd: dan-pipeline stage report
    deps:
      - work/plan/report.json
      - work/priors
      - out/label
      - out/evaluate
      - out/model
      - out/train
    metrics:
      - out/metrics.json
    outs:
      - out/plots
      - out/report.html

  register:
    cmd: dan-pipeline stage register
    params: [register]
    deps:
      - work/plan/register.json
      - out/model
      - out/train
      - out/metrics.json
      - out/report.html
    outs:
      - out/registered.json:
          persist: true
      - work/registered.json:
          cache: false
          persist: true

plots:
  - out/plots/loss.json:
      x: step
      y: loss
  - out/plots/validation.json:
      x: step
      y: [val_accuracy, val_cer]
  - out/plots/accuracy.json:
      template: bar_horizontal
      x: accuracy
      y: set
