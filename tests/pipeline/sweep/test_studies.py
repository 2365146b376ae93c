import pytest

from pipeline import recipes
from pipeline.params import schema, yamlfile
from pipeline.sweep import studies, trials
from tests.support.params import params


@pytest.mark.parametrize("recipe", recipes.names())
def test_every_study_is_valid_on_every_recipe(recipe):
    base = yamlfile.plain(recipes.load(recipe))
    for name in studies.STUDIES:
        variants = studies.variants(name, schema.validate(base, recipe).model)
        found = {
            schema.validate(trials.with_changes(base, v), name).model_dump_json() for v in variants
        }
        assert len(found) == len(variants) >= (2 if name in ("forms", "gate-robustness") else 3)


def models_of(study, recipe):
    return [params(recipe, **keys).model for keys in studies.variants(study, params(recipe).model)]


def test_the_gate_is_studied_on_the_papers_baseline_with_one_change():
    without, gated = models_of("gate-robustness", "words")
    assert (gated.alignment.kind, gated.ctc, gated.gate) == ("bahdanau", False, "add")
    assert gated.model_copy(update={"gate": "none"}) == without


def test_the_decoders_are_studied_on_one_encoder_that_has_positions():
    (encoder,) = {model.encoder.model_dump_json() for model in models_of("decoders", "words")}
    assert '"positions":true' in encoder
