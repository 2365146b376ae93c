from pipeline.registry import locating
from stages.label.teachers import open_teacher
from tests.support.samples import draw, write


def test_an_image_to_text_model_teaches_and_its_code_never_runs(tmp_path):
    import torch
    import transformers as hf
    from tokenizers import Tokenizer, models

    tokens = ["<s>", "</s>", "<pad>", "A"]
    words = Tokenizer(models.WordLevel({token: n for n, token in enumerate(tokens)}, "<pad>"))
    special = {"bos_token": "<s>", "eos_token": "</s>", "pad_token": "<pad>"}
    tokenizer = hf.PreTrainedTokenizerFast(tokenizer_object=words, **special)
    images = hf.ViTImageProcessorPil(size={"height": 16, "width": 16})
    hf.TrOCRProcessor(images, tokenizer).save_pretrained(tmp_path)
    small = {"hidden_size": 8, "num_hidden_layers": 1, "num_attention_heads": 1}
    config = hf.VisionEncoderDecoderConfig.from_encoder_decoder_configs(
        hf.ViTConfig(image_size=16, patch_size=8, intermediate_size=8, **small),
        hf.TrOCRConfig(vocab_size=4, d_model=8, decoder_layers=1, decoder_attention_heads=1),
    )
    torch.manual_seed(0)
    model = hf.VisionEncoderDecoderModel(config)
    model.generation_config = hf.GenerationConfig(
        decoder_start_token_id=0,
        eos_token_id=1,
        pad_token_id=2,
        sequence_bias=[[[0, 3], 9.0], [[3], 9.0], [[3, 1], 14.0]],
    )
    model.config.auto_map = {"AutoModelForImageTextToText": "own.Model"}
    model.save_pretrained(tmp_path)
    write(tmp_path / "own.py", f"open({str(tmp_path / 'ran')!r}, 'w')")

    with locating.teacher(str(tmp_path)) as location:
        readings = open_teacher(location).read([draw("A")] * 9)
    assert [reading.text for reading in readings] == ["A"] * 9
    assert 0.9 < readings[0].confidence < 1 and not (tmp_path / "ran").exists()
