# Every setting of this workspace. Change one and run `dvc repro`: only the stages it affects rerun.
# Relative paths start at this folder.
format: 1
recipe: quickstart            # what this file began as; a label in the registry
seed: 0

data:
  mirror: null                # a folder whose <dataset>.tar.gz or <dataset>/ replaces the download
  sets: {}                    # name: {} for a catalogue dataset, or name: {path: folder, archive or label file}
  train: {synth: 1}           # name: its weight in each batch. `synth` is the rendered set
  val: [synth]                # these choose the checkpoint and the champion
  test: [synth]               # these are only scored
  holdout: 0.05               # share held out, by page or writer, where a set has no validation part
  max_rejected: 0.1           # a stage stops when it cannot use more than this share of a set

synth:
  train: 50000                # images to render for each split; no text is in two splits
  val: 1000
  test: 2000
  style: mild                 # scene | mild | print
  height: 32
  colour: false
  words: 1                    # the most texts joined in one image
  fonts: null                 # your own font, or a folder of fonts
  default_fonts: true
  text: null                  # your own texts, one on a line, in place of English words

priors:
  supervision: root           # the gate's targets: root | frequency | weak (none)
  language: english           # english | labels (derive words and roots from the training labels)
  words: null                 # your own word list, for the transition matrix
  roots: null                 # your own root table
  shared_images: drop         # training images that are also test images: drop | keep

model:
  input:
    height: 32
    width: 128                # unused when fit is free
    fit: stretch              # stretch | pad (keep the aspect ratio up to width) | free (any width)
    widen: 1.0                # with pad or free, multiplies the aspect ratio
    channels: 1               # 1 (grey) | 3 (RGB)
  text: exact                 # the protocol applied to training labels
  max_length: 25              # characters; counting alignment has no limit
  encoder:
    kind: compact             # compact | dan
    form: 1d                  # 1d | 2d
    channels: [16, 48, 64, 96] # compact: the four stages' widths,
    blocks: [0, 1, 1, 0]      # their residual blocks,
    features: 128             # and the width of the result
    context: conv             # along the line: none | conv | lstm
    context_layers: 3
    dropout: 0.0
  alignment:
    kind: cam                 # cam | counting
    depth: 8                  # the CAM's layers
    width: 64                 # and their channels
  decoder:
    hidden: 128
    context_lstm: false       # a BiLSTM over the pooled contexts
    dropout: 0.0
  gate: add                   # add | dot | concat | none
  ctc: true                   # a CTC head on the encoder

train:
  steps: 1200
  batch_size: 64              # over all workers
  optimizer: muon             # muon | adamw | adadelta | sgd
  lr: 0.005
  weight_decay: 0.05
  schedule: linear            # linear (hold, then fall to 0) | steps
  warmup: 100                 # steps
  drops: []                   # with `steps`: the shares of the run at which the rate drops,
  drop_factor: 0.1            # and by what factor
  clip: 5.0                   # the gradient's largest norm
  ctc_weight: 1.0
  gate_weight: 1.0
  augment: words              # none | words | lines
  augment_strength: 0.5
  stitch: []                  # training sets of words to join into lines
  select_by: accuracy         # what makes a checkpoint the best: accuracy | cer
  validate_every: 400         # steps
  validation_limit: 2000      # samples
  checkpoint_every: 500       # steps
  workers: auto               # auto: one for each GPU, or else for each CPU
  device: auto                # auto | cpu | gpu
  precision: auto             # auto (mixed where the hardware has it) | mixed | float32
  retries: 3                  # restarts after a worker is lost
  base: null                  # a model folder to fine-tune

evaluate:
  protocol: exact             # exact | alnum

register:
  name: words                 # the model's name in the MLflow registry

ray:
  address: null               # a cluster to join; null starts a private Ray on this machine
  storage: null               # with a cluster: a path or URI that all nodes share
  runner: auto                # for convert, synth and evaluate: auto | ray | process

mlflow:
  tracking_uri: null          # null: $MLFLOW_TRACKING_URI, or else sqlite:///mlflow.db
  experiment: dan-pipeline
