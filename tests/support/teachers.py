"""A tiny Transformers model, as a teacher."""


def image_to_text_model(folder):
    """It reads `A` in any image, and its configuration names code in `own.py`."""
    import torch
    import transformers as hf
    from tokenizers import Tokenizer, models

    tokens = ["<s>", "</s>", "<pad>", "A"]
    words = Tokenizer(models.WordLevel({token: n for n, token in enumerate(tokens)}, "<pad>"))
    special = {"bos_token": "<s>", "eos_token": "</s>", "pad_token": "<pad>"}
    tokenizer = hf.PreTrainedTokenizerFast(tokenizer_object=words, **special)
    images = hf.ViTImageProcessorPil(size={"height": 16, "width": 16})
    hf.TrOCRProcessor(images, tokenizer).save_pretrained(folder)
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
    model.save_pretrained(folder)
