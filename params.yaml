# Every setting of this workspace. Change one and run `dvc repro`: only the stages it affects rerun.
# Relative paths start at this folder.
format: 1
recipe: quickstart            # what this file began as; a label in the registry
seed: 0                       # of the rendering, the hold-out and the training

data:
  mirror: null                # a folder whose <dataset>.tar.gz or <dataset>/ replaces the download
  sets: {}                    # name: {} for a catalogue dataset, or name: {path: folder, archive or label file}
  train: {synth: 1}           # name: its weight in each batch. `synth` is the rendered set
  val: [synth]                # these choose the checkpoint and the champion
  test: [synth]               # these are only scored
  holdout: 0.05               # share held out, by page or writer, where a set has no validation part
  max_rejected: 0.1           # a stage stops when it cannot use more than this share of a set

fields: null                  # for whole images, from `init --field`: their `names`, and the `detector`, `reader` and `size` of the search

synth:
  train: 50000                # images to render for each split; no text is in two splits
  val: 1000
  test: 2000
  style: mild                 # scene | mild | print | varied (also documents, tills, plates, displays and hands)
  height: 32                  # pixels
  colour: false               # tint the images
  words: 1                    # the most texts joined in one image
  joined: 1.0                 # the share of images that join texts; the rest hold one
  stacked: 0.0                # the share that is drawn in two rows, or upright in a column
  fonts: null                 # your own font, or a folder of fonts
  default_fonts: true         # use the packaged fonts too
  text: null                  # your own texts, one on a line, in place of English words
  pattern: null               # or a regular expression to draw them from

label:
  unlabelled: null            # a folder or archive of images with no labels, or a list of them
  teacher: null               # the model that reads them: any that `read --model` takes, an image-to-text model, or self
  find: false                 # they are whole photographs, scans or PDFs,
  detector: ppocr             # in which this finds the lines
  confidence: 0.5             # a reading is learnt if it is at least this likely to be right
  share: 0.7                  # of each batch, beside data.train
  review: 100                 # doubtful images to put in review/ for you to label
  scored: 1000                # the most samples of each validation and test set that the teacher reads

teacher: null                 # to fine-tune label.teacher on your labels first: its `model`, and the `train` keys that differ

priors:
  supervision: root           # the gate's targets: root | frequency | weak (none)
  language: english           # english | labels (derive words and roots from the training labels)
  words: null                 # your own word list, for the transition matrix
  roots: null                 # your own root table
  corrections: null           # a corrected workbook that is not in review/
  shared_images: drop         # training images that are also test images: drop | keep
  base_characters: all        # those of train.base to keep: all | scripts (ASCII and the labels' scripts)
  ngrams: 6                   # the order of a counting model's language model; 0 is none
  text: null                  # your own text for it to count too, with a line for each line
  counts: private             # private (what several labels share) | full (reads better; labels can be rebuilt)

model:
  input:
    height: 32                # pixels; every image is scaled to it
    width: 128                # for stretch and pad
    fit: stretch              # stretch | pad (keep the shape) | any width: free (padded) | elastic (short ones stretched) | natural
    widen: 1.0                # except with stretch, multiplies the aspect ratio
    channels: 1               # 1 (grey) | 3 (RGB)
    one_polarity: false       # invert dark-on-light images, so that one kind is enough to learn
    standardise: true         # each image to its own mean and contrast; false: black is -1 and white is 1
    unfold: false             # lay the rows of a two-row crop, or a column's characters, side by side
  text: exact                 # the protocol applied to training labels
  case: any                   # upper | lower: all labels are in this case, whatever the print
  max_length: 25              # characters (the papers' maxT is one more); counting has no limit
  rectifier:
    kind: none                # none | tps (ASTER) | offsets (MORAN v2)
    height: 32                # of its output
    width: 100
    channels: 32              # of its first layer; 32 is the papers' size
  encoder:
    kind: compact             # compact | dan | resnet18 | resnet34 | resnet50 | resnet152 | imported (train.base's)
    form: 1d                  # 1d | 2d | handwriting (dan only)
    channels: [24, 48, 80, 96] # compact: the four stages' widths,
    blocks: [0, 0, 1, 0]      # their residual blocks,
    features: 128             # and the width of the result
    context: conv             # after the convolutions: none | conv | lstm | attention
    context_layers: 3
    positions: false          # add each column's positional encoding
    dropout: 0.0              # in the context layers, and before the CTC head
  alignment:
    kind: cam                 # cam | counting | ctc (the CTC head alone) | bahdanau | luong | transformer
    depth: 8                  # cam: its layers,
    width: 64                 # and their channels
    blend: false              # bahdanau, luong: blend a pair of weights in training (MORAN)
  decoder:
    hidden: 128               # the width of its state,
    embedding: 64             # and of a character's embedding
    previous: predicted       # the previous character: predicted | none | random
    bidirectional: false      # a second decoder reads from the right, and the surer wins
    context_lstm: false       # cam, counting: a BiLSTM over the pooled contexts
    dropout: 0.0              # on the inputs of its recurrent layers, or in its blocks
    context_dropout: 0.0      # after the BiLSTM of context_lstm
    output_dropout: 0.0       # before the classifier
    blocks: 1                 # transformer: its blocks,
    heads: 8                  # their heads,
    self_attention: true      # whether they see the text so far,
    auxiliary: false          # and whether each is trained to predict
  gate: add                   # add | dot | concat | none
  ctc: true                   # a CTC head on the encoder

train:
  steps: 1200                 # one batch each
  batch_size: 64              # over all workers
  optimizer: muon             # muon | adamw | adadelta | sgd
  lr: 0.008                   # the highest learning rate
  weight_decay: 0.05          # of the matrices; adadelta and sgd decay every weight
  schedule: linear            # linear (hold, then fall to 0) | steps
  warmup: 100                 # steps
  drops: []                   # with `steps`: the shares of the run at which the rate drops,
  drop_factor: 0.1            # and by what factor
  clip: 5.0                   # the gradient's largest norm
  clip_each: false            # clip the encoder, the CAM and the decoder each by itself
  init: torch                 # the convolutions' first weights: torch | he (He normal)
  ctc_weight: 1.0             # of the CTC head's loss, beside the decoder's
  gate_weight: 1.0            # of the gate's loss,
  gate_loss: sum              # which is over a label's characters: sum | mean (the paper's)
  augment: words              # none | words | lines
  augment_strength: 0.5       # from 0 to 2
  stitch: []                  # training sets of words to join into lines
  select_by: accuracy         # what makes a checkpoint the best: accuracy | cer
  validate_every: 400         # steps
  validation_limit: 2000      # samples
  folds: 0                    # 1 ends with a pass over all labels; 2 or more also cross-validate
  checkpoint_every: 500       # steps
  scale: 1                    # for N GPUs, set N: a batch N times as large, in 1/N of the steps
  accumulate: 1               # passes that a worker's share of a batch is split into, to save memory
  workers: auto               # auto: one for each GPU, or else CPU, while each keeps enough samples
  share_statistics: auto      # batch norm over all workers' samples: auto (when each has few) | true | false
  device: auto                # auto | cpu | gpu
  precision: auto             # auto (mixed where the hardware has it) | mixed | float32
  retries: 3                  # restarts after a worker is lost
  base: null                  # a model folder to fine-tune
  try_halfway: false          # also validate the mean of each checkpoint and the base, and keep the better
  encoder_weights: null       # a ResNet's ImageNet state dict, as safetensors: a file, or hf://OWNER/NAME
  freeze: 0.0                 # the share of the encoder's layers, from the input on, that is not trained
  decoder_lr_factor: 1.0      # multiplies the decoder's rate, for a new decoder on a trained encoder

export:
  int8: false                 # add a path for `read --int8`, if it is faster and about as accurate

evaluate:
  protocol: exact             # exact | alnum (36 characters) | cased (62) | ascii (94) | caseless (without case and spaces)
  beam: 1                     # the readings that the search keeps at each step
  voting: auto                # auto (doubtful crops are read again) | none | crops | tilts | rotations (tilts, and upside down)
  allowed: null               # the only characters that may be read, such as "0123456789"
  word_list: null             # your own words, one on a line; readings move to the nearest
  pattern: null               # a regular expression that each reading must fit
  lm_weight: null             # null is the weight that validation chose; 0 is off
  precision: 0.95             # the target for readings that are accepted unchecked
  lexicons: false             # also score with the set's 50, 1k and full lexicons
  loose_boxes: false          # also score the -p, -r-p, -ex and -r-ex versions
  robustness: false           # also score under graded blur, noise and occlusion

audit:
  enabled: false              # rank likely label errors in out/audit/suspects.xlsx
  limit: 200000               # about the most samples to read of each training set

register:
  name: words                 # the model's name in the MLflow registry

ray:
  address: null               # a cluster to join; null starts a private Ray on this machine
  storage: null               # with a cluster: a path or URI that all nodes share
  runner: auto                # auto | ray | process (no Ray, and one device for training)
  wait_seconds: 300           # how long training waits for a cluster's busy or lost nodes

mlflow:
  tracking_uri: null          # null: $MLFLOW_TRACKING_URI, or else sqlite:///mlflow.db
  experiment: dan-pipeline
